import { radiusPlanOf, type RadiusPlan } from '@quayside/contracts';
import type { Radius } from '@quayside/contracts/auth/v1/radius';
import { messageOf, QuaysideError } from '@quayside/errors';
import { resolveAllowed } from '@quayside/outbound-addresses';
import { exchange, MAX_LOGIN_BYTES, MAX_PASSWORD_BYTES, type AccessRequest, type Answer } from '@quayside/radius';
import type { Refusal } from '../../sign-in/refusals.ts';
import type { AuthManager, Inquiry, Person, Question, Turn } from '../auth-manager.ts';

/** For looking the hosts up. */
const SLACK_MS = 2000;
/** How long a server that gave no answer is asked last. */
const DOUBT_MS = 60_000;

type Server = RadiusPlan['servers'][number];

/** Only the machine that sent a challenge can be expected to know its State. */
interface Origin extends Server {
  readonly address: string;
  readonly state?: string;
}

export class RadiusManager implements AuthManager {
  readonly source = 'radius';
  readonly isBlind = true;
  readonly patienceMs: number;
  private readonly plan: RadiusPlan;
  private readonly failedAt = new Map<Server, number>();

  constructor(private readonly settings: Radius) {
    this.plan = radiusPlanOf(settings);
    this.patienceMs = this.plan.totalMs + SLACK_MS;
  }

  async find(login: string): Promise<Person | undefined> {
    return Buffer.byteLength(login) > MAX_LOGIN_BYTES || /\p{Cc}/u.test(login) ? undefined : { login };
  }

  async checkPassword(person: Person, answer: string, inquiry: Inquiry): Promise<'right' | Refusal> {
    const finding = await this.converse(person, { answer }, inquiry);
    if (typeof finding === 'string') return finding;
    return inquiry.step(`Get the challenge "${finding.prompt}"`, async () => 'missingCode' as const);
  }

  async converse({ login }: Person, turn: Turn, inquiry: Inquiry): Promise<'right' | Refusal | Question> {
    const { answer: password } = turn;
    const origin = turn.state === undefined ? undefined : (JSON.parse(turn.state) as Origin);
    // NULs pad a password, and a challenge may ask for no more than Enter.
    const fits = Buffer.byteLength(password) <= MAX_PASSWORD_BYTES && !password.includes('\0');
    if (!fits || (password === '' && !origin) || !(await this.find(login))) return 'badPassword';
    const servers = this.serversFor(origin);
    if (servers.length === 0) return 'challengeExpired';

    const state = origin?.state === undefined ? undefined : Buffer.from(origin.state, 'base64');
    const request = { login, password, state, nasIdentifier: this.settings.nasIdentifier ?? 'quayside' };
    const failures: string[] = [];
    for (const server of servers) {
      try {
        const { answer, address } = await inquiry.step(`Ask ${server.host} on port ${server.port}`, () =>
          this.ask(server, origin?.address ?? server.host, request, inquiry.signal),
        );
        this.failedAt.delete(server);
        if (answer.kind !== 'challenge') return answer.kind === 'accept' ? 'right' : 'badPassword';
        const from: Origin = { ...server, address, state: answer.state?.toString('base64') };
        return { prompt: promptOf(answer), echo: answer.echo, state: JSON.stringify(from) };
      } catch (error) {
        inquiry.signal.throwIfAborted();
        this.failedAt.set(server, performance.now());
        failures.push(messageOf(error));
      }
    }
    throw new QuaysideError('unavailable', failures.join('. '));
  }

  private serversFor(origin: Origin | undefined): Server[] {
    const { servers } = this.plan;
    if (origin) return servers.filter(({ host, port }) => host === origin.host && port === origin.port);
    const doubtOf = (server: Server): number =>
      Number(performance.now() - (this.failedAt.get(server) ?? -Infinity) < DOUBT_MS);
    return servers.toSorted((one, other) => doubtOf(one) - doubtOf(other));
  }

  /** A host's further addresses are tried only if that costs no waiting. */
  private async ask(
    { port }: Server,
    host: string,
    request: AccessRequest,
    signal: AbortSignal,
  ): Promise<{ answer: Answer; address: string }> {
    const { secret = '' } = this.settings;
    let failure: unknown;
    for (const { address } of await resolveAllowed(host)) {
      try {
        return { answer: await exchange({ address, port, secret }, request, this.plan, signal), address };
      } catch (error) {
        if (!(error instanceof QuaysideError && error.reason === 'unreachable')) throw error;
        failure = error;
      }
    }
    throw failure;
  }
}

/** It goes to the user's terminal. */
function promptOf({ message }: Answer): string {
  return message.replace(/[^\P{Cc}\n]/gu, '').trim() || 'Response:';
}
