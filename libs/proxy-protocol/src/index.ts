export { AddressList } from './address-list.ts';
export { normalAddress, type Addresses } from './header.ts';
export { trueAddressesOf } from './true-addresses.ts';
