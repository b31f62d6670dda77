import type { Context } from './context.ts';
import { variableNamed, VARIABLES } from './variables.ts';

/** Only known names match, so any other text between percent signs stays as it is written. */
const REFERENCE = new RegExp(`%(${[...VARIABLES.keys()].join('|').replaceAll('.', '\\.')})%`, 'gi');
/** Controls, line separators, and the marks that turn the direction of text round. */
const INVISIBLE = /[\p{Cc}\p{Zl}\p{Zp}\u202A-\u202E\u2066-\u2069]/gu;

export function variablesIn(template: string): string[] {
  return [...template.matchAll(REFERENCE)].map(([, name = '']) => name.toUpperCase());
}

/** Writes out the characters that could start a new line of a log, or hide a part of one. */
export function oneLine(text: string): string {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.toWellFormed().replace(INVISIBLE, escape);
}

export function expandText(template: string, context: Context): string {
  return template.replace(REFERENCE, (_, name: string) => oneLine(textOf(name, context)));
}

/**
 * Expands a path so that it stays in the folders that its author wrote. Only a variable that is itself a path adds
 * folders. Backslashes, and names of only dots and spaces, count as well: the far side may be Windows.
 */
export function expandPath(template: string, context: Context): string {
  const expandPart = (part: string): string => {
    if (variablesIn(part).length === 0) return part;
    const expanded = part.replace(REFERENCE, (_, name: string) => {
      const separators = variableNamed(name)?.type === 'path' ? /\\/g : /[/\\]/g;
      return textOf(name, context).replace(separators, '_').replace(INVISIBLE, '_');
    });
    return expanded === '' ? '_' : expanded.replace(/(?<=^|[/\\])[. ]+(?=$|[/\\])/g, (dots) => '_'.repeat(dots.length));
  };
  return template
    .split('/')
    .map(expandPart)
    .join('/')
    .replace(/\/{2,}/g, '/');
}

function textOf(name: string, context: Context): string {
  const value = variableNamed(name)?.read(context) ?? '';
  return typeof value === 'string' ? value : value.join(', ');
}
