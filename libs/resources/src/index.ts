export { foldName, type Draft, type ResourceKind } from './resource-kind.ts';
export { RESOURCE_COLUMNS, ResourceRow } from './resource-row.ts';
export { ResourceStore, ResourceStores } from './resource-store.ts';
export { counted, SiteDataController, SiteLosses, TABLES_KEPT } from './site-data.controller.ts';
