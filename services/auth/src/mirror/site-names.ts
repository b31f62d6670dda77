import { create, fromBinary } from '@bufbuild/protobuf';
import { TemplateSchema } from '@quayside/contracts/auth/v1/templates';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import type { Database } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { foldName } from '@quayside/resources';
import type { Directory } from '../managers/directory.ts';
import type { Templates } from '../templates/templates.service.ts';
import type { Entry } from './entry.ts';

export interface Template {
  readonly id: string;
  readonly name: string;
}

/** The groups and templates that some entries name. */
export class SiteNames {
  private constructor(
    private readonly groups: Map<string, string>,
    private readonly templates: Map<string, Template>,
  ) {}

  static async read(directory: Directory, entries: Entry[], database: Database, store: Templates): Promise<SiteNames> {
    const { site, settings } = directory;
    const rowsOf = async (table: string, names: string[]): Promise<{ id: string; key: string; spec: Buffer }[]> => {
      const keys = [...new Set(names.map(foldName))];
      const sql = `SELECT id, key, spec FROM ${table} WHERE site = $1 AND key = ANY($2)`;
      return keys.length > 0 ? database.query(sql, [site, keys]) : [];
    };
    const wanted = [...new Set(entries.flatMap(({ template }) => template ?? []))];
    let templates = await rowsOf('templates', wanted);
    const missing = wanted.filter((name) => !templates.some(({ key }) => key === foldName(name)));
    if (settings.createTemplates && missing.length > 0) {
      for (const name of missing) await addTemplate(store, site, name);
      templates = await rowsOf('templates', wanted);
    }
    const groups = await rowsOf(
      'groups',
      entries.flatMap((entry) => entry.groups),
    );
    return new SiteNames(
      new Map(groups.map(({ key, id }) => [key, id])),
      new Map(templates.map(({ key, id, spec }) => [key, { id, name: fromBinary(TemplateSchema, spec).name }])),
    );
  }

  /** A group or a mapped template can take rights away, so nobody gets in without one that is missing. */
  groupIdsOf({ groups }: Entry): string[] {
    return [...new Set(groups.map((name) => this.groups.get(foldName(name)) ?? lacking('group', name)))].toSorted();
  }

  templateOf({ template, needsTemplate }: Entry): Template | undefined {
    if (template === undefined) return undefined;
    return this.templates.get(foldName(template)) ?? (needsTemplate ? lacking('template', template) : undefined);
  }
}

function lacking(noun: string, name: string): never {
  throw new QuaysideError('invalid', `there is no ${noun} "${name}"`);
}

async function addTemplate({ store }: Templates, site: string, name: string): Promise<void> {
  try {
    await store.create({ site, dryRun: false }, create(TemplateSchema, { name }), create(ActorSchema));
  } catch (error) {
    if (!hasCode(error, 'alreadyExists', 'invalid')) throw error;
  }
}
