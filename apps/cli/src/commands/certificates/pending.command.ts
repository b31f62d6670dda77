import { create } from '@bufbuild/protobuf';
import { PendingCertificateSchema } from '@quayside/contracts/keys/v1/pending_certificates';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import { siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { certificateLines } from '../../output/certificate.ts';
import { jsonOf, listingOf, printList, printOutcome } from '../../output/printer.ts';
import { printDetails } from '../../output/table.ts';
import { count } from '../../output/text.ts';
import { printTrusted } from './trusted.command.ts';

const PENDING = listingOf(PendingCertificateSchema, {
  SUBJECT: ({ details }) => details?.subject?.commonName || details?.subject?.text,
  FROM: ({ remoteAddress }) => remoteAddress,
  'FIRST SEEN': ({ firstSeenAt }) => firstSeenAt,
  FINGERPRINT: ({ details }) => details?.fingerprint,
});

export function definePending(command: Command): void {
  siteCommand(command, 'list', 'List them').action(async ({ site, json }: SiteOptions) => {
    const reply = await withClient(command, (client) => client.pendingCertificate.listPendingCertificates({ site }));
    printList({ json }, PENDING, reply.pendingCertificates);
  });
  siteCommand(command, 'show <fingerprint>', 'Show one').action(
    async (fingerprint: string, { site, json }: SiteOptions) => {
      const { pendingCertificate: pending = create(PendingCertificateSchema) } = await withClient(command, (client) =>
        client.pendingCertificate.getPendingCertificate({ site, fingerprint }),
      );
      if (json) return printOutcome({ json }, '', jsonOf(PendingCertificateSchema, pending));
      const { details, remoteAddress, firstSeenAt, problem } = pending;
      printDetails({ ...certificateLines(details), From: remoteAddress, 'First seen': firstSeenAt, Problem: problem });
    },
  );
  siteCommand(command, 'approve <fingerprint>', 'Trust one, after you have compared its fingerprint with its holder')
    .option('--name <name>', 'its name among the trusted certificates')
    .action(async (fingerprint: string, { site, json, name }: SiteOptions & { name?: string }) => {
      const request = { site, fingerprint, name };
      printTrusted(
        { json },
        await withClient(command, (client) => client.pendingCertificate.approvePendingCertificate(request)),
      );
    });
  siteCommand(command, 'remove [fingerprint...]', 'Remove some')
    .option('--all', 'remove all')
    .action((given: string[], { site, json, all }: SiteOptions & { all?: boolean }) => {
      if ((given.length === 0) === !all) throw new QuaysideError('invalid', 'Give fingerprints, or --all');
      return withClient(command, async ({ pendingCertificate: pending }) => {
        const listed = all ? (await pending.listPendingCertificates({ site })).pendingCertificates : [];
        const fingerprints = [...given, ...listed.map(({ details }) => details?.fingerprint)];
        for (const fingerprint of fingerprints) await pending.deletePendingCertificate({ site, fingerprint });
        printOutcome({ json }, `Removed ${count(fingerprints.length, 'pending certificate')}.`, { fingerprints });
      });
    });
}
