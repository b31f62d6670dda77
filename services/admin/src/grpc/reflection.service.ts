import { clone, fromBinary, toBinary, type DescFile, type DescMethod } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema } from '@bufbuild/protobuf/wkt';
import { ReflectionService } from '@grpc/reflection';
import { isPublic } from '@quayside/contracts';
import { service as healthService } from 'grpc-health-check';

type Definitions = ConstructorParameters<typeof ReflectionService>[0];

/** Describes the given RPCs and the health service. */
export function reflectionOf(methods: readonly DescMethod[]): ReflectionService {
  const files = new Set(methods.map(({ parent }) => parent.file));
  for (const file of files) for (const dependency of file.dependencies) files.add(dependency);
  const api = {
    format: 'Protocol Buffer 3 DescriptorProto',
    type: {},
    fileDescriptorProtos: [...[...files].map(publicPartOf), ...healthFiles()],
  };
  return new ReflectionService({ api } as Definitions);
}

function publicPartOf(file: DescFile): Buffer {
  const proto = clone(FileDescriptorProtoSchema, file.proto);
  // Comments are tied to positions, which no longer hold once methods are left out.
  proto.sourceCodeInfo = undefined;
  proto.service = file.services
    .map((service) => ({ ...service.proto, method: service.methods.filter(isPublic).map((method) => method.proto) }))
    .filter(({ method }) => method.length > 0);
  return Buffer.from(toBinary(FileDescriptorProtoSchema, proto));
}

/**
 * protobuf.js, which made these, calls the entry type of a map `statuses` "Statuses". The language demands
 * "StatusesEntry", and clients that check descriptors, such as buf, drop the whole file otherwise.
 */
function healthFiles(): Buffer[] {
  const { Check } = healthService as unknown as { Check: { requestType: { fileDescriptorProtos: Buffer[] } } };
  return Check.requestType.fileDescriptorProtos.map((bytes) => {
    const proto = fromBinary(FileDescriptorProtoSchema, bytes);
    for (const { field: fields, nestedType } of proto.messageType) {
      for (const entry of nestedType.filter(({ name, options }) => options?.mapEntry && !name.endsWith('Entry'))) {
        for (const field of fields) if (field.typeName === entry.name) field.typeName += 'Entry';
        entry.name += 'Entry';
      }
    }
    return Buffer.from(toBinary(FileDescriptorProtoSchema, proto));
  });
}
