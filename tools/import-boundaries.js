import { existsSync, globSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join } from 'node:path';
import ts from 'typescript';

/** The libraries that wire services together. Every other one is plain TypeScript, and knows nothing of Nest. */
const NEST_LIBRARIES = new Set(
  ['service', 'database', 'events', 'resources', 'backup', 'nodes'].map((name) => `libs/${name}`),
);
const MAY_IMPORT = { libs: ['libs'], services: ['libs'], apps: ['libs', 'services'] };

/** One line for each import that crosses a boundary, and for each that package.json does not match. */
export function findViolations(root) {
  const read = (path) => readFileSync(join(root, path), 'utf8');
  const workspaces = globSync('{libs,services,apps}/*', { cwd: root })
    .filter((folder) => existsSync(join(root, folder, 'package.json')))
    .map((folder) => ({ dependencies: {}, ...JSON.parse(read(`${folder}/package.json`)), folder }));
  const { dependencies, optionalDependencies } = JSON.parse(read('package.json'));
  const outside = { ...dependencies, ...optionalDependencies };

  return workspaces.flatMap((own) => {
    const imports = globSync(`${own.folder}/src/**/*.ts`, { cwd: root })
      .filter((file) => !/\.test\.ts$|\/testing\//.test(file))
      .flatMap((file) => ts.preProcessFile(read(file)).importedFiles.map(({ fileName }) => [file, fileName]));
    const crossing = imports.flatMap(([file, specifier]) => {
      const fault = faultOf(own, file, specifier, workspaces, outside);
      return fault ? [`${file} imports ${specifier}: ${fault}`] : [];
    });
    const unused = Object.keys(own.dependencies)
      .filter((name) => !imports.some(([, specifier]) => packageOf(specifier) === name))
      .map((name) => `${own.folder}/package.json lists ${name}, which its source does not import`);
    return [...crossing, ...unused];
  });
}

function faultOf(own, file, specifier, workspaces, outside) {
  if (isBuiltin(specifier)) return undefined;
  if (/^[./]/.test(specifier)) {
    const isInside = specifier.startsWith('.') && join(dirname(file), specifier).startsWith(`${own.folder}/`);
    return isInside ? undefined : 'a path may not leave its package';
  }
  const name = packageOf(specifier);
  const target = workspaces.find((each) => each.name === name);
  const layer = layerOf(own);
  if (target && !MAY_IMPORT[layer].includes(layerOf(target))) {
    return `${layer}/ may import only ${MAY_IMPORT[layer].map((each) => `${each}/`).join(' and ')}`;
  }
  const isNest = name.startsWith('@nestjs/') || NEST_LIBRARIES.has(target?.folder);
  if (isNest && layer === 'libs' && !NEST_LIBRARIES.has(own.folder)) return 'this library must know nothing of Nest';
  if (target) return name in own.dependencies ? undefined : `${own.folder}/package.json does not list it`;
  return name in outside ? undefined : 'it is not among the dependencies of the root package.json';
}

function layerOf({ folder }) {
  return dirname(folder);
}

function packageOf(specifier) {
  return specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/');
}
