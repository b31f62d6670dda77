import * as api from '@quayside/contracts/rules/v1/rules';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { RuleOrder } from './rule-order.service.ts';
import { Rules } from './rules.service.ts';

@RpcController(api.RuleService)
export class RulesController {
  constructor(
    private readonly rules: Rules,
    private readonly order: RuleOrder,
  ) {}

  listRules(request: api.ListRulesRequest): Reply<typeof api.ListRulesResponseSchema> {
    return this.rules.list(request);
  }

  async getRule(request: api.GetRuleRequest): Reply<typeof api.GetRuleResponseSchema> {
    return { rule: await this.rules.store.get(request, request.name) };
  }

  async createRule(request: api.CreateRuleRequest, { actor }: CallContext): Reply<typeof api.CreateRuleResponseSchema> {
    return { rule: await this.rules.create(request, actor) };
  }

  async updateRule(request: api.UpdateRuleRequest, { actor }: CallContext): Reply<typeof api.UpdateRuleResponseSchema> {
    const { resource, changedFields } = await this.rules.store.update(request, request.rule, actor);
    return { rule: resource, changedFields };
  }

  async deleteRule(request: api.DeleteRuleRequest, { actor }: CallContext): Reply<typeof api.DeleteRuleResponseSchema> {
    await this.rules.store.delete(request, request.name, actor);
    return {};
  }

  async orderRules(request: api.OrderRulesRequest, { actor }: CallContext): Reply<typeof api.OrderRulesResponseSchema> {
    return { moved: await this.order.rearrange(request, actor) };
  }
}
