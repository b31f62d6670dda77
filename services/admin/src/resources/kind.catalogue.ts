import type { DescField, DescMessage, DescMethod, Message } from '@bufbuild/protobuf';
import { reflect } from '@bufbuild/protobuf/reflect';
import { keyFieldOf, rulesOf } from '@quayside/contracts';
import {
  ConfigurationSchema,
  SiteConfigurationSchema,
  type Configuration,
  type SiteConfiguration,
} from '@quayside/contracts/admin/v1/configuration';
import { ServerSettingsSchema } from '@quayside/contracts/admin/v1/server';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { foldName } from '@quayside/resources';

/** A kind of resource, and the standard RPCs (see resource.proto) that its file declares. */
export class Kind {
  /** "pgpKey": its field in requests and replies. */
  readonly noun: string;
  /** With no key, a kind has a single resource, whose name is empty. */
  private readonly isSingle: boolean;

  constructor(
    readonly schema: DescMessage,
    /** "pgpKeys": its list in a configuration and in the reply to a List call. */
    readonly plural: string,
  ) {
    this.noun = schema.name.replace(/^./, (initial) => initial.toLowerCase());
    this.isSingle = !schema.fields.some((field) => rulesOf(field).key);
  }

  get key(): DescField {
    return keyFieldOf(this.schema);
  }

  /** Whether the resources form one list whose order matters. */
  get isOrdered(): boolean {
    return this.find('order') !== undefined;
  }

  method(verb: Verb): DescMethod {
    const method = this.find(verb);
    if (!method) throw new Error(`${this.schema.typeName} has no ${verb} RPC`);
    return method;
  }

  nameOf(resource: Message): string {
    return this.isSingle ? '' : (reflect(this.schema, resource).get(this.key) as string);
  }

  /** Whether every site has a resource of this name. */
  isBuiltIn(name: string): boolean {
    return (
      name !== '' &&
      rulesOf(this.key)
        .builtIn.split(', ')
        .some((each) => this.fold(each) === this.fold(name))
    );
  }

  isRequestTo(verb: Verb, request: Message): boolean {
    return this.find(verb)?.input.typeName === request.$typeName;
  }

  /** The form in which names are compared. */
  fold(name: string): string {
    return !this.isSingle && rulesOf(this.key).caseSensitive ? name.normalize('NFC') : foldName(name);
  }

  /** The resources of this kind in a configuration, or in a site's part of it. */
  listIn(parent: Configuration | SiteConfiguration): Message[] {
    return Reflect.get(parent, this.plural) as Message[];
  }

  private find(verb: Verb): DescMethod | undefined {
    const subject = verb === 'list' || verb === 'order' ? this.plural : this.noun;
    const name = (verb + subject).toLowerCase();
    return this.schema.file.services.flatMap(({ methods }) => methods).find((each) => each.name.toLowerCase() === name);
  }
}

type Verb = 'list' | 'get' | 'create' | 'update' | 'delete' | 'rename' | 'order';

export const SITE_KIND = new Kind(SiteSchema, 'sites');
export const SERVER_SETTINGS_KIND = new Kind(ServerSettingsSchema, 'server');

/** What a site holds, in the order in which it is applied. */
export const KINDS: readonly Kind[] = kindsIn(SiteConfigurationSchema);

/** What all sites share. */
export const SERVER_KINDS: readonly Kind[] = kindsIn(ConfigurationSchema);

export const ADMINISTRATOR_KIND = kindNamed('administrators');

export function kindNamed(plural: string): Kind {
  const kind = [...KINDS, ...SERVER_KINDS].find((each) => each.plural === plural);
  if (!kind) throw new Error(`A configuration has no list "${plural}"`);
  return kind;
}

function kindsIn({ fields }: DescMessage): Kind[] {
  return fields.flatMap((field) =>
    field.fieldKind === 'list' && field.message && field.localName !== SITE_KIND.plural
      ? [new Kind(field.message, field.localName)]
      : [],
  );
}
