import { isMessage, type Message } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { joinPath } from '@quayside/contracts';
import { ServerSettingsSchema, type ServerSettings } from '@quayside/contracts/admin/v1/server';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { invalidFields, type Violation } from '@quayside/errors';
import { KINDS, SERVER_SETTINGS_KIND, SITE_KIND } from '../resources/kind.catalogue.ts';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { Sites } from '../sites/sites.service.ts';
import { findingsOf, isSubject, REQUIREMENTS, type Finding, type Subject } from './findings.ts';
import { withStartingPolicies } from './starting-policies.ts';

const SUBJECT_KINDS = [SERVER_SETTINGS_KIND, SITE_KIND, ...KINDS].filter(
  ({ schema }) => 'complianceReasons' in schema.field,
);

/** What a dry run made of a change to one resource. */
export interface Trial {
  /** Its path in the request. */
  readonly at: string;
  readonly site: string;
  readonly result: Message;
  readonly isNew: boolean;
  readonly changedFields: readonly string[];
}

/** Refuses a change that breaks the PCI DSS policy and gives no reason. */
@Injectable()
export class ComplianceGuard {
  constructor(
    private readonly sites: Sites,
    private readonly server: ServerSettingsStore,
  ) {}

  /** If the request may bear on the policy, it is tried as a dry run first. */
  async check(request: Message, site: string, forward: (request: Message) => Promise<Message>): Promise<void> {
    const kind = SUBJECT_KINDS.find(
      (each) => each.isRequestTo('create', request) || each.isRequestTo('update', request),
    );
    if (!kind) return;
    const given = Reflect.get(request, kind.noun) as Subject;
    const isOfAccount = KINDS.includes(kind);
    if (isOfAccount && given.complianceReasons.length === 0 && !(await this.sites.get(site)).pciDss) return;
    const dryRun: Message & { dryRun: boolean } = { ...request, dryRun: true };
    const reply: Message & { changedFields?: string[] } = await forward(dryRun);
    const { changedFields } = reply;
    const result = Reflect.get(reply, kind.noun) as Message;
    const violations = await this.violationsIn([
      { at: kind.noun, site, result, isNew: !changedFields, changedFields: changedFields ?? [] },
    ]);
    if (violations.length > 0) throw invalidFields(violations);
  }

  /** Of changes that are made together. What broke a requirement before, and is left alone, does not count. */
  async violationsIn(trials: readonly Trial[]): Promise<Violation[]> {
    const tried = trials.flatMap(({ result }) => (isMessage(result, SiteSchema) ? result : []));
    const sites = new Map([...(await this.sites.all()), ...tried].map((site) => [site.name, site]));
    const covered = [...sites.values()].filter(({ pciDss }) => pciDss).map(({ name }) => name);
    const server = trials.map(({ result }) => result).find((result) => isMessage(result, ServerSettingsSchema));

    const violations: Violation[] = [];
    for (const trial of trials) {
      const { result, at, isNew, changedFields } = trial;
      if (!isSubject(result)) continue;
      violations.push(...unknownRequirements(result, at));
      const isCovered = isMessage(result, ServerSettingsSchema)
        ? covered.length > 0
        : covered.includes(isMessage(result, SiteSchema) ? result.name : trial.site);
      if (!isCovered) continue;
      const isWhole = isNew || changedFields.includes('pciDss');
      const isTouched = ({ requirement }: Finding): boolean =>
        [...requirement.fields, 'complianceReasons'].some((field) =>
          changedFields.some((changed) => `${changed}.`.startsWith(`${field}.`)),
        );
      for (const { requirement } of unexcused(result).filter((each) => isWhole || isTouched(each))) {
        violations.push({
          field: joinPath(at, requirement.fields[0] ?? ''),
          message: refusalOf(requirement, 'complianceReasons'),
        });
      }
      if (isWhole && isMessage(result, SiteSchema)) violations.push(...(await this.ofServer(at, server)));
    }
    return violations;
  }

  /** A site that comes under the policy brings the server's settings under it too. */
  private async ofServer(at: string, tried: ServerSettings | undefined): Promise<Violation[]> {
    return unexcused(withStartingPolicies(tried ?? (await this.server.get()))).map(({ requirement }) => ({
      field: joinPath(at, 'pciDss'),
      message: refusalOf(requirement, "the server's complianceReasons"),
    }));
  }
}

function unexcused(subject: Subject): Finding[] {
  return findingsOf(subject).filter(({ requirement, reason }) => !requirement.isAdvice && reason === undefined);
}

function refusalOf({ name, demand }: Finding['requirement'], list: string): string {
  return `breaks the PCI DSS policy ("${demand}"); meet that, or give a reason for "${name}" in ${list}`;
}

function unknownRequirements({ complianceReasons }: Subject, at: string): Violation[] {
  const names = REQUIREMENTS.map(({ name }) => name);
  return complianceReasons.flatMap(({ requirement }, index) =>
    names.includes(requirement)
      ? []
      : {
          field: joinPath(at, `complianceReasons[${index}].requirement`),
          message: `expected one of ${names.join(', ')}`,
        },
  );
}
