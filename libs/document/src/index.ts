export { descriptionOf } from './comments.ts';
export { readDocumentFile, readJson, readParameters, readYaml } from './documents.ts';
export { JsonSchemas, jsonSchemaOf, type JsonSchema } from './json-schema.ts';
export type { Reading } from './message-reader.ts';
export { toDocument, toYaml, type DocumentValue } from './message-writer.ts';
export { DocumentError, locate, type Mistake } from './mistakes.ts';
export { enumChoices, enumName } from './vocabulary.ts';
export { maskPathOf } from './values.ts';
