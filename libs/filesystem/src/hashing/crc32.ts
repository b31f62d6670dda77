import { crc32 } from 'node:zlib';

export class Crc32 {
  private value = 0;

  update(bytes: Buffer): this {
    this.value = crc32(bytes, this.value);
    return this;
  }

  digest(): string {
    return this.value.toString(16).padStart(8, '0');
  }
}
