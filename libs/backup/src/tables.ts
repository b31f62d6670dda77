import type { Transaction } from '@quayside/database';
import { isLeftOut, SERVER, type BackupPlan } from './plan.ts';

export interface Table {
  readonly name: string;
  /** Those that take a value, which leaves out identity and generated columns. */
  readonly columns: readonly string[];
  /** An SQL condition on its rows in a schema: their owner is in the text array $1. */
  ownedIn(schema: string): string;
}

interface Described {
  readonly name: string;
  readonly columns: string[];
  readonly references: { column: string; parent: string; parentColumn: string }[];
}

const DESCRIBE = `
  SELECT relname::text AS name,
    ARRAY(SELECT attname::text FROM pg_attribute
          WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped AND attidentity = '' AND attgenerated = ''
          ORDER BY attnum) AS columns,
    (SELECT coalesce(json_agg(json_build_object(
              'column', (SELECT attname FROM pg_attribute WHERE attrelid = conrelid AND attnum = conkey[1]),
              'parent', (SELECT relname FROM pg_class WHERE oid = confrelid),
              'parentColumn', (SELECT attname FROM pg_attribute WHERE attrelid = confrelid AND attnum = confkey[1]))
            ORDER BY conkey), '[]')
     FROM pg_constraint WHERE conrelid = t.oid AND contype = 'f' AND confrelid <> t.oid) AS "references"
  FROM pg_class t WHERE relkind = 'r' AND relpersistence <> 'u'
    AND relnamespace = current_schema()::regnamespace ORDER BY relname`;

/** The plan's tables in the schema at the head of the search path. Each comes after those that it refers to. */
export async function tablesOf(tx: Transaction, plan: BackupPlan): Promise<Table[]> {
  const described = (await tx.query<Described[]>(DESCRIBE)).filter(({ name }) => !isLeftOut(plan, name));
  const tables = new Map<string, Table>();

  const add = ({ name, columns, references }: Described): void => {
    if (tables.has(name)) return;
    for (const parent of described) if (references.some((each) => each.parent === parent.name)) add(parent);
    const siteColumn = plan.siteColumns?.[name] ?? 'site';
    const reference = references.find(({ parent }) => tables.has(parent));
    const ownedIn = (schema: string): string => {
      if (columns.includes(siteColumn)) return `${quoted(siteColumn)} = ANY($1::text[])`;
      if (!reference) return `'${SERVER}' = ANY($1::text[])`;
      const { column, parent, parentColumn } = reference;
      const owned = tables.get(parent)?.ownedIn(schema);
      return `${quoted(column)} IN (SELECT ${quoted(parentColumn)} FROM ${schema}.${quoted(parent)} WHERE ${owned})`;
    };
    tables.set(name, { name, columns, ownedIn });
  };

  described.forEach(add);
  return [...tables.values()];
}

export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}
