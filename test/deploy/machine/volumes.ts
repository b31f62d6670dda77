import { chmodSync, chownSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/index.ts';
import { decoded, named, type Manifest } from '../helm.ts';
import type { Pod } from '../pods.ts';

/** Makes the folders of pods' volumes, with the owners and modes that a kubelet gives them. */
export class Volumes {
  private readonly claims = new Map<string, string>();
  private readonly manifests: Manifest[];

  constructor(manifests: Manifest[]) {
    this.manifests = manifests;
  }

  folderOf(pod: Pod, name: string): string {
    const { fsGroup } = pod.spec.securityContext;
    if (pod.owner.spec.volumeClaimTemplates?.some(({ metadata }: Manifest) => metadata.name === name)) {
      return this.claim(`${name}-${pod.name}`, fsGroup);
    }
    const volume = pod.spec.volumes.find((each: Manifest) => each.name === name);
    if (volume.emptyDir) return makeFolder(0o2777, fsGroup);
    if (volume.persistentVolumeClaim) {
      const claim = named(this.manifests, 'PersistentVolumeClaim', volume.persistentVolumeClaim.claimName);
      return this.claim(claim.metadata.name, fsGroup);
    }
    const { defaultMode = 0o644, sources = [volume] } = volume.projected ?? volume.secret ?? volume.configMap;
    const folder = makeFolder(0o755, fsGroup);
    mkdirSync(join(folder, '..data'));
    for (const [file, content] of sources.flatMap((source: Manifest) => this.filesOf(source))) {
      writeFileSync(join(folder, '..data', file), content, { mode: defaultMode });
      chownSync(join(folder, '..data', file), 0, fsGroup);
      symlinkSync(`..data/${file}`, join(folder, file));
    }
    return folder;
  }

  private claim(name: string, group: number): string {
    const folder = this.claims.get(name) ?? makeFolder(0o2775, group);
    this.claims.set(name, folder);
    return folder;
  }

  private filesOf({ secret, configMap }: Manifest): [string, string][] {
    const data = secret
      ? decoded(named(this.manifests, 'Secret', secret.secretName ?? secret.name))
      : named(this.manifests, 'ConfigMap', configMap.name).data;
    const { items } = secret ?? configMap;
    return items ? items.map(({ key, path }: Manifest) => [path, valueOf(data, key)]) : Object.entries(data);
  }
}

export function valueOf(data: Record<string, string>, key: string): string {
  const value = data[key];
  if (value === undefined) throw new Error(`There is no key ${key} among ${Object.keys(data).join(', ')}`);
  return value;
}

export function makeFolder(mode: number, group: number, owner = 0): string {
  const folder = temporaryFolder('volume');
  chownSync(folder, owner, group);
  chmodSync(folder, mode);
  return folder;
}
