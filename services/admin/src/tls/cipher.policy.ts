import type { DescMessage, Message } from '@bufbuild/protobuf';
import { reflect } from '@bufbuild/protobuf/reflect';
import { joinPath } from '@quayside/contracts';
import { TlsLevelSchema, type TlsLevel } from '@quayside/contracts/admin/v1/tls';
import type { Violation } from '@quayside/errors';
import { cipherProblem } from '@quayside/tls-policy';

/** The cipher lists, at any level in a message, that select nothing. */
export function cipherViolations(schema: DescMessage, message: Message, at = ''): Violation[] {
  if (schema.typeName === TlsLevelSchema.typeName) {
    const problem = cipherProblem((message as TlsLevel).ciphers);
    return problem ? [{ field: joinPath(at, 'ciphers'), message: problem }] : [];
  }
  const parts = reflect(schema, message);
  return parts.fields.flatMap((field) =>
    field.fieldKind === 'message' && parts.isSet(field)
      ? cipherViolations(field.message, parts.get(field).message, joinPath(at, field.jsonName))
      : [],
  );
}
