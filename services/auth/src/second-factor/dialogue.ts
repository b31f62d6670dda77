import { createHmac } from 'node:crypto';
import type { SignInRequest } from '@quayside/contracts/auth/v1/sign_in';
import type { Question, Turn } from '../managers/auth-manager.ts';

/** After the last comma: a passcode that ends in six digits, or a recovery code. */
const APPENDED_CODE = /^(.*),([a-z\d]{0,64}\d{6}|(?:[a-z2-7]{4}-){3}[a-z2-7]{4})$/is;

/** What the earlier requests of a sign-in have settled. */
export interface Progress {
  /** Keyed by the ticket, which is not stored. */
  readonly passwordDigest?: string;
  /** A one-time password cannot be checked again. */
  readonly isPasswordRight?: boolean;
  /** The ID of the user whose second factor has been given. */
  readonly passedBy?: string;
  /** The open question is about the password, or else about the second factor of `userId`. */
  readonly asked?: { readonly userId?: string; readonly state?: string };
  readonly questions: number;
}

/** One request of a sign-in that may take several. */
export class Dialogue {
  /** With no code after its password, once that has been split off. */
  request: SignInRequest;
  private next: Progress;
  private appended?: string;

  constructor(
    private readonly original: SignInRequest,
    private readonly earlier?: Progress,
  ) {
    this.request = original;
    this.next = { questions: earlier?.questions ?? 0 };
  }

  /** The client answers a question that is too old, or was answered already. */
  get isStale(): boolean {
    return this.original.ticket !== '' && this.original.code !== undefined && !this.earlier;
  }

  get questions(): number {
    return this.next.questions;
  }

  /** For any other account than one with a second factor, such an ending is part of the password. */
  async splitPassword(needsFactor: () => Promise<boolean>): Promise<void> {
    const [, password, code] = APPENDED_CODE.exec(this.original.password ?? '') ?? [];
    if (code === undefined || !(await needsFactor())) return;
    this.request = { ...this.original, password };
    this.appended = code;
  }

  get isPasswordRight(): boolean {
    return this.next.isPasswordRight === true || (this.earlier?.isPasswordRight === true && this.isSamePassword);
  }

  /** What to put to a directory that can ask questions. */
  get passwordTurn(): Turn {
    const { code, password = '' } = this.request;
    const isAnswer = code !== undefined && this.isAboutPassword && this.isSamePassword;
    return isAnswer ? { answer: code, state: this.earlier?.asked?.state } : { answer: password };
  }

  /** Undefined if the client has given no code. */
  factorTurn(userId: string): Turn | undefined {
    const code = this.isAboutPassword ? undefined : this.request.code;
    const asked = this.earlier?.asked;
    if (code !== undefined) return { answer: code, state: asked?.userId === userId ? asked.state : undefined };
    return this.appended === undefined ? undefined : { answer: this.appended };
  }

  hasPassed(userId: string): boolean {
    return this.earlier?.passedBy === userId;
  }

  notePassword(): void {
    this.next = { ...this.next, isPasswordRight: true };
  }

  noteFactor(userId: string): void {
    this.next = { ...this.next, passedBy: userId };
  }

  noteQuestion({ state }: Question, userId?: string): void {
    this.next = { ...this.next, asked: { userId, state }, questions: this.next.questions + 1 };
  }

  /** Undefined if the next request can as well start afresh. */
  progressFor(ticket: string): Progress | undefined {
    const { isPasswordRight, passedBy, asked } = this.next;
    return isPasswordRight || passedBy || asked ? { ...this.next, passwordDigest: this.digestBy(ticket) } : undefined;
  }

  private get isAboutPassword(): boolean {
    return this.earlier?.asked !== undefined && this.earlier.asked.userId === undefined;
  }

  private get isSamePassword(): boolean {
    return this.earlier?.passwordDigest === this.digestBy(this.original.ticket);
  }

  private digestBy(ticket: string): string {
    return createHmac('sha256', ticket)
      .update(this.request.password ?? '')
      .digest('base64url');
  }
}
