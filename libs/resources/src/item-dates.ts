import { create, toBinary, type DescField, type DescMessage, type Message } from '@bufbuild/protobuf';
import { reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { timestampFromMs, TimestampSchema } from '@bufbuild/protobuf/wkt';
import { isSection, rulesOf, withoutFields } from '@quayside/contracts';

/** Dates the items of `next` that have a field for it. One that `previous` has too, at any place, keeps its date. */
export function dateItems(schema: DescMessage, previous: Message | undefined, next: Message, now: number): void {
  const today = reflect(TimestampSchema, timestampFromMs(now));
  const walk = (before: ReflectMessage, after: ReflectMessage): void => {
    for (const field of after.fields.filter((each) => after.isSet(each))) {
      if (isSection(field)) walk(before.get(field), after.get(field));
      if (field.fieldKind !== 'list' || field.listKind !== 'message') continue;
      const date = field.message.fields.find((each) => rulesOf(each).datesItem);
      if (!date) continue;
      const known = new Map(itemsOf(before, field).map((item) => [contentOf(item), item.get(date)]));
      for (const item of itemsOf(after, field)) item.set(date, known.get(contentOf(item)) ?? today);
    }
  };
  walk(reflect(schema, previous ?? create(schema)), reflect(schema, next));
}

function itemsOf(message: ReflectMessage, field: DescField & { fieldKind: 'list' }): ReflectMessage[] {
  return [...message.get(field)] as ReflectMessage[];
}

function contentOf({ desc, message }: ReflectMessage): string {
  const content = withoutFields(desc, message, (rules) => rules.outputOnly);
  return Buffer.from(toBinary(desc, content)).toString('base64');
}
