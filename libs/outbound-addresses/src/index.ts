export { connectGuarded, resolveAllowed } from './guard.ts';
export { isRefusedAddress } from './refused.ts';
