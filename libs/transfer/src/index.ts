export { deliver, type Delivered, type Delivery, type DeliveryCheckpoint, type RenamePlan } from './deliver.ts';
export { namesFor, type WhenExists } from './name-clash.ts';
export { checkRemote, openRemote, pathBelow } from './protocols.ts';
export { RemoteError, type Dialler, type Remote, type RemoteEntry, type RemoteSettings } from './remote.ts';
