const KEPT_MS = 10_000;
const MAX_KEPT = 256;

export interface Attributes {
  readonly kind: 'file' | 'folder';
  readonly size: number;
  readonly modified: Date;
}

/** Clients check an upload just after closing it, when a rule may already have moved it or they may not look. */
export class RecentUploads {
  private readonly uploads = new Map<string, { attributes: Attributes; at: number }>();

  add(path: string, attributes: Attributes): void {
    this.uploads.delete(path);
    this.uploads.set(path, { attributes, at: performance.now() });
    if (this.uploads.size > MAX_KEPT) this.uploads.delete(this.uploads.keys().next().value ?? '');
  }

  get(path: string): Attributes | undefined {
    const upload = this.uploads.get(path);
    return upload && performance.now() - upload.at < KEPT_MS ? upload.attributes : undefined;
  }

  /** Forgets a path and all below it. */
  forget(path: string): void {
    for (const known of this.uploads.keys()) if (`${known}/`.startsWith(`${path}/`)) this.uploads.delete(known);
  }
}
