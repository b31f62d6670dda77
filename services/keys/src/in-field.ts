import { hasCode, invalidField } from '@quayside/errors';

/** Makes a refusal name the field whose content `work` reads. */
export async function inField<Result>(field: string, work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw hasCode(error, 'invalid') ? invalidField(field, error.message) : error;
  }
}
