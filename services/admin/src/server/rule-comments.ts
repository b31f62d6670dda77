import { RuleComments, type ServerSettings } from '@quayside/contracts/admin/v1/server';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { invalidField } from '@quayside/errors';

/** The actor whose events carry the comment on a change, as far as the server's policy wants one. */
export function commenting(
  actor: Actor,
  comment: string,
  { ruleComments }: ServerSettings,
  changesRules: boolean,
): Actor {
  if (ruleComments === RuleComments.MANDATORY && changesRules && comment.trim() === '') {
    throw invalidField('comment', "is required for a change to rules, since the server's ruleComments is mandatory");
  }
  return ruleComments === RuleComments.OFF ? actor : { ...actor, comment: comment.trim() };
}
