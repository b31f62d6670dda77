import type { DescMethod } from '@bufbuild/protobuf';
import { allServices, isPublic } from '@quayside/contracts';

/** The admin API: every RPC that declares a permission. No other is served on a public port. */
export const PUBLIC_METHODS: readonly DescMethod[] = allServices().flatMap(({ methods }) => methods.filter(isPublic));
