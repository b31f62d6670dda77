import {
  ComplianceCountsSchema,
  ComplianceStatusSchema,
  GetComplianceReportResponseSchema,
  type ComplianceFinding,
  type GetComplianceReportResponse,
  type RequirementResult,
} from '@quayside/contracts/admin/v1/compliance';
import { create } from '@bufbuild/protobuf';
import { enumName } from '@quayside/document';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import { jsonOf, printOutcome } from '../output/printer.ts';
import { printTable } from '../output/table.ts';

export function define(compliance: Command): void {
  const reportOn = (site: string): Promise<GetComplianceReportResponse> =>
    withClient(compliance, (client) => client.compliance.getComplianceReport({ site }));

  siteCommand(compliance, 'status', 'Count the requirements by their status').action(async (options: SiteOptions) => {
    const report = await reportOn(options.site);
    printOutcome(
      options,
      summaryOf(report),
      jsonOf(ComplianceCountsSchema, report.counts ?? create(ComplianceCountsSchema)),
    );
  });
  siteCommand(compliance, 'report', 'Show each requirement, what breaks it, and why').action(
    async (options: SiteOptions) => {
      const report = await reportOn(options.site);
      if (!options.json) {
        const rows = report.requirements.flatMap(
          (result): { result: RequirementResult; finding?: ComplianceFinding }[] =>
            result.findings.length > 0 ? result.findings.map((finding) => ({ result, finding })) : [{ result }],
        );
        printTable(rows, {
          STATUS: ({ result, finding }) => enumName(ComplianceStatusSchema, (finding ?? result).status),
          REQUIREMENT: ({ result }) => result.requirement,
          DEMAND: ({ result }) => result.demand,
          WHERE: ({ finding }) => finding && `${finding.kind} ${finding.name}`.trim(),
          REASON: ({ finding }) => finding?.reason,
        });
      }
      printOutcome(options, summaryOf(report), jsonOf(GetComplianceReportResponseSchema, report));
    },
  );
}

function summaryOf({ site, pciDss, counts = create(ComplianceCountsSchema) }: GetComplianceReportResponse): string {
  const { passed, warning, compensated, failed } = counts;
  const policy = `The site "${site}" is ${pciDss ? '' : 'not '}under the PCI DSS policy`;
  return `${policy}: ${passed} passed, ${warning} warning, ${compensated} compensated, ${failed} failed.`;
}
