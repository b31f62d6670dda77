import type { DescField, DescMessage, DescMethod, Message } from '@bufbuild/protobuf';
import { reflect } from '@bufbuild/protobuf/reflect';
import { keyFieldOf, rulesOf } from '@quayside/contracts';
import { SiteConfigurationSchema, type SiteConfiguration } from '@quayside/contracts/admin/v1/configuration';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { foldName } from '@quayside/resources';

/** A kind of resource, and the standard RPCs (see resource.proto) that its file declares. */
export class Kind {
  /** "pgpKey": its field in requests and replies. */
  readonly noun: string;
  readonly key: DescField;

  constructor(
    readonly schema: DescMessage,
    /** "pgpKeys": its list in a site's configuration and in the reply to a List call. */
    readonly plural: string,
  ) {
    this.noun = schema.name.replace(/^./, (initial) => initial.toLowerCase());
    this.key = keyFieldOf(schema);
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
    return reflect(this.schema, resource).get(this.key) as string;
  }

  /** The form in which names are compared. */
  fold(name: string): string {
    return rulesOf(this.key).caseSensitive ? name.normalize('NFC') : foldName(name);
  }

  /** The resources of this kind in a site's configuration. */
  listIn(site: SiteConfiguration): Message[] {
    return site[this.plural as keyof SiteConfiguration] as Message[];
  }

  private find(verb: Verb): DescMethod | undefined {
    const subject = verb === 'list' || verb === 'order' ? this.plural : this.noun;
    const name = (verb + subject).toLowerCase();
    return this.schema.file.services.flatMap(({ methods }) => methods).find((each) => each.name.toLowerCase() === name);
  }
}

type Verb = 'list' | 'get' | 'create' | 'update' | 'delete' | 'order';

export const SITE_KIND = new Kind(SiteSchema, 'sites');

/** What a site holds, in the order in which it is applied. */
export const KINDS: readonly Kind[] = SiteConfigurationSchema.fields.flatMap((field) =>
  field.fieldKind === 'list' && field.message ? [new Kind(field.message, field.localName)] : [],
);

export function kindNamed(plural: string): Kind {
  const kind = KINDS.find((each) => each.plural === plural);
  if (!kind) throw new Error(`SiteConfiguration has no list "${plural}"`);
  return kind;
}
