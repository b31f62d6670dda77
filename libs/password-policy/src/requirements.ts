import { create, isFieldSet } from '@bufbuild/protobuf';
import {
  CharacterClass,
  PasswordComplexitySchema,
  type PasswordComplexity,
} from '@quayside/contracts/auth/v1/policies';

export const CLASSES = [
  { id: CharacterClass.UPPER, name: 'capital letters', pattern: /[A-Z]/ },
  { id: CharacterClass.LOWER, name: 'small letters', pattern: /[a-z]/ },
  { id: CharacterClass.DIGIT, name: 'digits', pattern: /\d/ },
  { id: CharacterClass.SYMBOL, name: 'symbols', pattern: /(?![a-z\d])\p{ASCII}/iu },
  { id: CharacterClass.UNICODE, name: 'characters beyond ASCII', pattern: /\P{ASCII}/u },
] as const;

export const DEFAULT_COMPLEXITY = {
  enabled: false,
  minLength: 8,
  classes: CLASSES.map(({ id }): CharacterClass => id),
  minClasses: 0,
  maxRepeats: 0,
  maxFromLogin: 0,
  dictionary: '',
  reversedWords: false,
};

export type Requirements = Omit<typeof DEFAULT_COMPLEXITY, 'enabled' | 'classes'> & {
  readonly classes: (typeof CLASSES)[number][];
};

/** Whether a level that holds this sets the policy, and does not inherit it. */
export function isStated(policy: PasswordComplexity | undefined): boolean {
  return policy !== undefined && PasswordComplexitySchema.fields.some((field) => isFieldSet(policy, field));
}

/** The policy with its defaults filled in. Undefined if it is off. */
export function requirementsOf(
  policy: PasswordComplexity = create(PasswordComplexitySchema),
): Requirements | undefined {
  if (!(policy.enabled ?? isStated(policy))) return undefined;
  const classes = CLASSES.filter(({ id }) => policy.classes.length === 0 || policy.classes.includes(id));
  return {
    minLength: policy.minLength ?? DEFAULT_COMPLEXITY.minLength,
    classes,
    minClasses: Math.min(policy.minClasses ?? DEFAULT_COMPLEXITY.minClasses, classes.length),
    maxRepeats: policy.maxRepeats ?? DEFAULT_COMPLEXITY.maxRepeats,
    maxFromLogin: policy.maxFromLogin ?? DEFAULT_COMPLEXITY.maxFromLogin,
    dictionary: policy.dictionary ?? DEFAULT_COMPLEXITY.dictionary,
    reversedWords: policy.reversedWords ?? DEFAULT_COMPLEXITY.reversedWords,
  };
}
