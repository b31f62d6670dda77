type Reason = 'badAssertion' | 'badSignature' | 'assertionExpired' | 'misaddressed' | 'providerRefused';

/** Why a response signs nobody in. The message may quote the response. */
export class SamlRefusal extends Error {
  constructor(
    readonly reason: Reason,
    message: string,
  ) {
    super(message);
  }
}
