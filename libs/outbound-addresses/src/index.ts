export { connectGuarded, pinAllowed, resolveAllowed } from './guard.ts';
export { isRefusedAddress } from './refused.ts';
