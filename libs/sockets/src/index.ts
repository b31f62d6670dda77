export { handleOf, hasPeer, showAddresses, type Handle } from './handle.ts';
export { readInto } from './read-into.ts';
export { listenInRange, type PortRange } from './listen-in-range.ts';
export { blocksOf } from './read-ahead.ts';
export { closeWhenEmpty } from './close-when-empty.ts';
