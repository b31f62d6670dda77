import { run } from './run.ts';

type Value = string | number | Buffer;
export type Attributes = Record<string, Value | Value[]>;

/** Changes a directory with OpenLDAP's own client. */
export interface Editor {
  add(entries: Record<string, Attributes>): Promise<void>;
  /** An empty list removes the attribute. */
  set(dn: string, attributes: Attributes): Promise<void>;
  rename(dn: string, rdn: string): Promise<void>;
  remove(dn: string): Promise<void>;
}

export function ldifOf(entries: Record<string, Attributes>): string {
  return Object.entries(entries)
    .map(([dn, attributes]) => linesOf({ dn, ...attributes }))
    .join('\n');
}

export function editorOf(url: string, name: string, password: string, caFile = ''): Editor {
  async function modify(input: string): Promise<void> {
    const args = ['-a', '-x', '-M', '-H', url, '-D', name, '-w', password];
    const { code, stderr } = await run('ldapmodify', args, { input, env: { LDAPTLS_CACERT: caFile } });
    if (code !== 0) throw new Error(`ldapmodify: ${stderr}`);
  }
  return {
    add: (entries) => modify(ldifOf(entries)),
    set(dn, attributes) {
      const changes = Object.entries(attributes).map(
        ([type, each]) => `replace: ${type}\n${linesOf({ [type]: each })}`,
      );
      return modify(`${linesOf({ dn })}changetype: modify\n${changes.join('-\n')}`);
    },
    rename: (dn, rdn) => modify(`${linesOf({ dn })}changetype: modrdn\nnewrdn: ${rdn}\ndeleteoldrdn: 1\n`),
    remove: (dn) => modify(`${linesOf({ dn })}changetype: delete\n`),
  };
}

function linesOf(attributes: Attributes): string {
  const encode = (value: Value): string =>
    (Buffer.isBuffer(value) ? value : Buffer.from(`${value}`)).toString('base64');
  return Object.entries(attributes)
    .flatMap(([type, values]) => [values].flat().map((value) => `${type}:: ${encode(value)}\n`))
    .join('');
}
