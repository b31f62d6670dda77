import { create, isMessage, type Message } from '@bufbuild/protobuf';
import { ServerSettingsSchema } from '@quayside/contracts/admin/v1/server';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import type { ComplianceReason } from '@quayside/contracts/api/v1/compliance_reason';
import { AccountSettingsSchema, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { OF_ACCOUNTS, OF_SERVER, OF_SITE, setsAnything, type Requirement } from './requirements.ts';

/** The server's settings, a site, a template or a user. */
export type Subject = Message & { readonly settings?: AccountSettings; readonly complianceReasons: ComplianceReason[] };

export type Described = Omit<Requirement<never>, 'isMetBy'>;

export interface Finding {
  readonly requirement: Described;
  readonly reason?: string;
}

export const REQUIREMENTS: readonly Omit<Described, 'fields'>[] = [...OF_SERVER, ...OF_SITE, ...OF_ACCOUNTS];

export function isSubject(resource: Message): resource is Subject {
  return 'complianceReasons' in resource;
}

/** The requirements that the resource itself does not meet. */
export function findingsOf(subject: Subject): Finding[] {
  return unmetBy(subject).map((requirement) => ({
    requirement,
    reason: subject.complianceReasons.find((each) => each.requirement === requirement.name)?.reason,
  }));
}

function unmetBy(subject: Subject): Described[] {
  if (isMessage(subject, ServerSettingsSchema)) return OF_SERVER.filter((each) => !each.isMetBy(subject));
  const settings = subject.settings ?? create(AccountSettingsSchema);
  const site = isMessage(subject, SiteSchema) ? subject : undefined;
  const ofAccounts = OF_ACCOUNTS.filter(
    (each) => (site || setsAnything(settings[each.setting])) && !each.isMetBy(settings),
  );
  return [
    ...OF_SITE.filter((each) => site && !each.isMetBy(site)),
    ...ofAccounts.map((each) => ({ ...each, fields: [`settings.${each.setting}`] })),
  ];
}
