import type { DescField, DescMessage, DescMethod } from '@bufbuild/protobuf';
import type { FileDescriptorProto } from '@bufbuild/protobuf/wkt';
import { descriptorSet } from '@quayside/contracts';

// Field numbers in descriptor.proto, of which a source location's path is made.
const MESSAGES = 4;
const SERVICES = 6;
const MEMBERS = 2;

let comments: Map<string, string> | undefined;

/** The comment above a declaration in proto/. */
export function descriptionOf(subject: DescMessage | DescField | DescMethod): string | undefined {
  comments ??= new Map(descriptorSet().file.flatMap(commentsIn));
  return comments.get(subject.kind === 'message' ? subject.typeName : `${subject.parent.typeName}.${subject.name}`);
}

function commentsIn(file: FileDescriptorProto): [string, string][] {
  return (file.sourceCodeInfo?.location ?? []).flatMap(({ path, leadingComments }) => {
    const name = leadingComments === '' ? undefined : nameAt(file, path);
    return name ? [[`${file.package}.${name}`, leadingComments.trim().replace(/\s*\n\s*/g, ' ')]] : [];
  });
}

function nameAt(file: FileDescriptorProto, path: number[]): string | undefined {
  const [list, index = -1, part, member = -1] = path;
  const parent = list === MESSAGES ? file.messageType[index] : list === SERVICES ? file.service[index] : undefined;
  if (!parent || path.length === 2) return parent?.name;
  if (path.length !== 4 || part !== MEMBERS) return undefined;
  return `${parent.name}.${('field' in parent ? parent.field : parent.method)[member]?.name}`;
}
