import { ResourceRow } from '@quayside/resources';
import { Entity } from 'typeorm';

@Entity('dictionaries')
export class DictionaryRow extends ResourceRow {}
