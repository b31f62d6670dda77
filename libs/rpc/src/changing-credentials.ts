import type { SecureContextOptions } from 'node:tls';
import { ServerCredentials } from '@grpc/grpc-js';

/** Credentials whose certificate and policy can be replaced while the server runs. */
export class ChangingCredentials extends ServerCredentials {
  constructor({ requireClientCertificate = false } = {}) {
    super({ requestCert: requireClientCertificate });
  }

  use(options: SecureContextOptions): void {
    this.updateSecureContextOptions(options);
  }

  // oxlint-disable-next-line no-underscore-dangle -- grpc-js names it.
  override _equals(other: ServerCredentials): boolean {
    return other === this;
  }
}
