export { isLoopback, originOf, parseAddress } from './address.ts';
export { type Ban, Bans } from './bans.ts';
export { type Decision, IpList, type IpListSpec, type IpRuleSpec, isPrivate } from './list.ts';
export { maskProblem } from './mask.ts';
