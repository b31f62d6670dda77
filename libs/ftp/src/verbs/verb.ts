import type { Context } from '../context.ts';
import type { Reply } from '../control/reply.ts';
import type { Transfer } from '../data/transfer.ts';

interface Flags {
  /** For HELP, and for the reply to a missing argument. */
  readonly usage: string;
  readonly beforeSignIn?: boolean;
  readonly needsArgument?: boolean;
  /** It is run at once. Any other command waits for the transfer to end. */
  readonly duringTransfer?: boolean;
  /** It makes a name. */
  readonly creates?: boolean;
  /** It does not by itself hold off the idle timeout. */
  readonly idle?: boolean;
}

/** One that gives no reply has written its own. */
type Handler = (context: Context, argument: string) => Reply | undefined | Promise<Reply | undefined>;
type TransferHandler = (context: Context, argument: string, transfer: Transfer) => Promise<Reply>;

export type Verb = Flags & ({ readonly run: Handler } | { readonly transfer: TransferHandler });
