// Writes src/gen/services.ts, so that the client's types follow proto/ with no list kept by hand.
import { mkdirSync, writeFileSync } from 'node:fs';
import { allServices, isPublic } from '@quayside/contracts';

const services = allServices().filter(({ methods }) => methods.some(isPublic));
const files = new Set(services.map(({ file }) => file));
for (const file of files) for (const dependency of file.dependencies) files.add(dependency);
const ownFiles = [...files].filter(({ name }) => name.startsWith('quayside/'));

const moduleOf = (file) => `'@quayside/contracts/${file.name.slice('quayside/'.length)}'`;
const namespaceOf = (file) => file.name.replace(/.*\//, '').replace(/_(.)/g, (_, letter) => letter.toUpperCase());
const propertyOf = ({ name }) => name[0].toLowerCase() + name.slice(1).replace(/Service$/, '');
const callsOf = ({ methods }) => methods.filter(isPublic).map(({ localName }) => `'${localName}'`);

const lines = [
  `import type { Client } from '@quayside/rpc';`,
  ...services.map((service) => `import { ${service.name} } from ${moduleOf(service.file)};`),
  ...ownFiles.map((file) => `export * as ${namespaceOf(file)} from ${moduleOf(file)};`),
  `export const SERVICES = { ${services.map((service) => `${propertyOf(service)}: ${service.name}`).join(', ')} };`,
  'export interface Services {',
  ...services.map(
    (service) =>
      `  readonly ${propertyOf(service)}: Pick<Client<typeof ${service.name}>, ${callsOf(service).join(' | ')}>;`,
  ),
  '}',
];
mkdirSync(new URL('src/gen', import.meta.url), { recursive: true });
writeFileSync(new URL('src/gen/services.ts', import.meta.url), `${lines.join('\n')}\n`);
