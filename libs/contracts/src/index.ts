export { allServices, descriptorSet, ownerOf, SERVICE_NAMES, type ServiceName } from './catalogue.ts';
export { newEvent, stableId, type EventInit } from './event.ts';
export { LISTENER_NAMES, openListenersOf, type ListenerName, type OpenListener } from './listeners.ts';
export { placeOf } from './live-connection.ts';
export { accessOf, isPublic, keyFieldOf, rulesOf, timeoutMsOf } from './options.ts';
export { pageOf, readPageRequest, type PageRequest } from './paging.ts';
export { applyMask, changedFields, isSection, maskOf, withoutFields } from './update.ts';
export { findViolations, findRequestViolations, joinPath } from './validation.ts';
export { millisecondsOf } from './time.ts';
