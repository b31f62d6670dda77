import * as api from '@quayside/contracts/audit/v1/audit';
import { RpcController, type Reply } from '@quayside/service';
import { ChainVerifier } from './chain/chain-verifier.service.ts';
import { Records } from './records/records.repository.ts';

@RpcController(api.AuditService)
export class AuditController {
  constructor(
    private readonly records: Records,
    private readonly verifier: ChainVerifier,
  ) {}

  listRecords(request: api.ListRecordsRequest): Reply<typeof api.ListRecordsResponseSchema> {
    return this.records.list(request);
  }

  async traceFile(request: api.TraceFileRequest): Reply<typeof api.TraceFileResponseSchema> {
    return { traces: await this.records.trace(request) };
  }

  verifyChain(): Reply<typeof api.VerifyChainResponseSchema> {
    return this.verifier.verify();
  }
}
