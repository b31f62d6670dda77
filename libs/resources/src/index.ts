export { foldName, type Draft, type ResourceKind } from './resource-kind.ts';
export { RESOURCE_COLUMNS, ResourceRow } from './resource-row.ts';
export { ResourceStore, ResourceStores } from './resource-store.ts';
