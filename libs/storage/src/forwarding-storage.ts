import type { Entry, NamedEntry, Space, Storage, StoredFile, Times } from './storage.ts';

/** A layer over another storage, which changes nothing until a subclass does. */
export abstract class ForwardingStorage implements Storage {
  constructor(protected readonly inner: Storage) {}

  stat(key: string): Promise<Entry | undefined> {
    return this.inner.stat(key);
  }

  list(key: string, wanted?: (name: string) => boolean): Promise<AsyncIterable<NamedEntry>> {
    return this.inner.list(key, wanted);
  }

  names(key: string): Promise<string[]> {
    return this.inner.names(key);
  }

  open(key: string, access: 'read' | 'write'): Promise<StoredFile> {
    return this.inner.open(key, access);
  }

  create(key: string, destination?: string): Promise<StoredFile> {
    return this.inner.create(key, destination);
  }

  keep(from: string, to: string, destination?: string): Promise<void> {
    return this.inner.keep(from, to, destination);
  }

  move(from: string, to: string, options: { replace: boolean }): Promise<void> {
    return this.inner.move(from, to, options);
  }

  remove(key: string): Promise<void> {
    return this.inner.remove(key);
  }

  makeFolder(key: string): Promise<void> {
    return this.inner.makeFolder(key);
  }

  ensureFolder(key: string): Promise<void> {
    return this.inner.ensureFolder(key);
  }

  removeFolder(key: string): Promise<void> {
    return this.inner.removeFolder(key);
  }

  setTimes(key: string, times: Times): Promise<void> {
    return this.inner.setTimes(key, times);
  }

  syncFolder(key: string): Promise<void> {
    return this.inner.syncFolder(key);
  }

  space(): Promise<Space> {
    return this.inner.space();
  }

  async maintain(signal: AbortSignal): Promise<void> {
    await this.inner.maintain?.(signal);
  }
}
