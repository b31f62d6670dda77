import { create } from '@bufbuild/protobuf';
import { timestampFromMs } from '@bufbuild/protobuf/wkt';
import * as api from '@quayside/contracts/admin/v1/compliance';
import { ComplianceStatus } from '@quayside/contracts/admin/v1/compliance';
import { Clock, RpcController, type CallContext, type Reply } from '@quayside/service';
import { kindNamed, SERVER_SETTINGS_KIND, SITE_KIND, type Kind } from '../resources/kind.catalogue.ts';
import { Owners } from '../resources/owners.client.ts';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { Sites } from '../sites/sites.service.ts';
import { findingsOf, REQUIREMENTS, type Finding, type Subject } from './findings.ts';

@RpcController(api.ComplianceService)
export class ComplianceController {
  constructor(
    private readonly sites: Sites,
    private readonly server: ServerSettingsStore,
    private readonly owners: Owners,
    private readonly clock: Clock,
  ) {}

  async getComplianceReport(
    { site }: api.GetComplianceReportRequest,
    { actor }: CallContext,
  ): Reply<typeof api.GetComplianceReportResponseSchema> {
    const own = await this.sites.get(site);
    const subjects = new Map<Kind, Subject[]>([
      [SERVER_SETTINGS_KIND, [await this.server.get()]],
      [SITE_KIND, [own]],
    ]);
    for (const kind of ['templates', 'users'].map(kindNamed)) {
      subjects.set(kind, (await this.owners.list(kind, { site, actor })) as Subject[]);
    }
    const all = [...subjects].flatMap(([kind, resources]) =>
      resources.flatMap((resource) => findingsOf(resource).map((finding) => ({ kind, resource, finding }))),
    );
    const requirements = REQUIREMENTS.map(({ name, demand }) => {
      const findings = all
        .filter(({ finding }) => finding.requirement.name === name)
        .map(({ kind, resource, finding }) => ({
          kind: kind.noun,
          name: kind.nameOf(resource),
          status: statusOf(finding),
          reason: finding.reason,
        }));
      const status = findings.reduce<ComplianceStatus>(
        (worst, each) => Math.max(worst, each.status),
        ComplianceStatus.PASSED,
      );
      return create(api.RequirementResultSchema, { requirement: name, demand, status, findings });
    });
    const count = (status: ComplianceStatus): number => requirements.filter((each) => each.status === status).length;
    const counts = {
      passed: count(ComplianceStatus.PASSED),
      warning: count(ComplianceStatus.WARNING),
      compensated: count(ComplianceStatus.COMPENSATED),
      failed: count(ComplianceStatus.FAILED),
    };
    return { site, pciDss: own.pciDss, checkedAt: timestampFromMs(this.clock.now()), counts, requirements };
  }
}

function statusOf({ requirement, reason }: Finding): ComplianceStatus {
  if (reason !== undefined) return ComplianceStatus.COMPENSATED;
  return requirement.isAdvice ? ComplianceStatus.WARNING : ComplianceStatus.FAILED;
}
