export { Flow } from './flow.ts';
export { Heartbeat, HEARTBEAT_MS } from './heartbeat.ts';
export { NodeActivity, type SiteActivity } from './node-activity.ts';
export { sumOf } from './sum.ts';
