import { getOption, type DescField, type DescMessage, type DescMethod } from '@bufbuild/protobuf';
import { access, field, Permission, type Access, type FieldRules } from './gen/quayside/api/v1/options_pb.ts';

// Reading an option parses it anew, and these are read on every call.
const accessCache = new WeakMap<DescMethod, Access>();
const rulesCache = new WeakMap<DescField, FieldRules>();

export function accessOf(method: DescMethod): Access {
  let found = accessCache.get(method);
  if (!found) accessCache.set(method, (found = getOption(method, access)));
  return found;
}

export function rulesOf(descriptor: DescField): FieldRules {
  let found = rulesCache.get(descriptor);
  if (!found) rulesCache.set(descriptor, (found = getOption(descriptor, field)));
  return found;
}

export function isPublic(method: DescMethod): boolean {
  return accessOf(method).permission !== Permission.UNSPECIFIED;
}

/** The field that names a resource. */
export function keyFieldOf(schema: DescMessage): DescField {
  const key = schema.fields.find((each) => rulesOf(each).key);
  if (!key) throw new Error(`${schema.typeName} has no key field`);
  return key;
}

/** How long a public call may take. */
export function timeoutMsOf(method: DescMethod): number {
  return (accessOf(method).timeoutSeconds || 30) * 1000;
}
