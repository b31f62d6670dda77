import { Authenticators } from './authenticators.service.ts';
import { CodeGuesses } from './code-guesses.service.ts';
import { Dialogues } from './dialogues.service.ts';
import { SecondFactors } from './second-factors.service.ts';
import { TotpController } from './totp.controller.ts';

export const SECOND_FACTOR_PROVIDERS = [Authenticators, CodeGuesses, Dialogues, SecondFactors, TotpController];
