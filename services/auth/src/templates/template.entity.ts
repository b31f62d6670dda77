import { ResourceRow } from '@quayside/resources';
import { Entity } from 'typeorm';

@Entity('templates')
export class TemplateRow extends ResourceRow {}
