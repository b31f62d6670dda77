import { readFileSync } from 'node:fs';
import { createFileRegistry, fromBinary, type DescService } from '@bufbuild/protobuf';
import { FileDescriptorSetSchema, type FileDescriptorSet } from '@bufbuild/protobuf/wkt';

export const SERVICE_NAMES = ['gateway', 'auth', 'vfs', 'rules', 'keys', 'audit', 'admin'] as const;
export type ServiceName = (typeof SERVICE_NAMES)[number];

/** Every file of proto/ and its imports, with their comments, which the generated modules lack. */
export function descriptorSet(): FileDescriptorSet {
  return fromBinary(FileDescriptorSetSchema, readFileSync(new URL('descriptors.binpb', import.meta.url)));
}

export function allServices(): DescService[] {
  return [...createFileRegistry(descriptorSet())].filter((type) => type.kind === 'service');
}

/** The gRPC services of the package `quayside.<name>.v1` are implemented by the Quayside service of that name. */
export function ownerOf(service: DescService): ServiceName {
  const area = service.typeName.split('.')[1];
  const owner = SERVICE_NAMES.find((name) => name === area);
  if (!owner) throw new Error(`No service owns ${service.typeName}`);
  return owner;
}
