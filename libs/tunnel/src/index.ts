export type { Credentials } from './dial.ts';
export { EdgeLink, type LinkState, type PassiveRequest } from './edge-link.ts';
export { EdgeLinks, type Attachment } from './edge-links.ts';
export type { EdgeRoute, Inside, Offering, SiteRules } from './offering.ts';
export { connectThroughEdge, type Target } from './outbound.ts';
export * from './protocol.ts';
export { Wire } from './wire.ts';
export { edgesOf } from './site-edges.ts';
export { logChange } from './log-change.ts';
