import { byId, create } from '../shared/dom.js';
import type { Problem } from './protocol.js';
import { KERNEL_PARAMETERS, PRESETS, SETTING_NAMES, type Settings } from './settings.js';

const control = (name: string): HTMLInputElement | HTMLSelectElement => byId(name);

export function readForm(): Settings {
  return Object.fromEntries(SETTING_NAMES.map((name) => [name, control(name).value])) as Settings;
}

/** Returns the problem with a setting that its menu does not offer, as an edited URL may have. */
export function fillForm(settings: Settings): Problem | undefined {
  let problem: Problem | undefined;
  for (const name of SETTING_NAMES) {
    const element = control(name);
    element.value = settings[name];
    if (!(element instanceof HTMLSelectElement) || element.selectedIndex >= 0) continue;
    problem = {
      type: 'problem',
      control: name,
      message: `There is no choice “${settings[name]}”. Pick one.`,
    };
  }
  const parameters = KERNEL_PARAMETERS[settings.kernel] ?? [];
  for (const name of ['gamma', 'degree', 'coef0'] as const) {
    control(name).parentElement!.hidden = !parameters.includes(name);
  }
  byId('hint').textContent = PRESETS[settings.data]?.hint ?? '';
  return problem;
}

export function clearProblem(): void {
  byId('problem')?.remove();
  for (const element of byId('settings').querySelectorAll('[aria-invalid]')) {
    element.removeAttribute('aria-invalid');
    element.removeAttribute('aria-describedby');
    element.parentElement!.classList.remove('invalid');
  }
}

export function showProblem({ control: name, message }: Problem): void {
  clearProblem();
  const element = control(control(name).parentElement!.hidden ? 'kernel' : name);
  const note = Object.assign(create('p', 'problem', message), { id: 'problem', role: 'alert' });
  element.after(note);
  element.setAttribute('aria-invalid', 'true');
  element.setAttribute('aria-describedby', note.id);
  element.parentElement!.classList.add('invalid');
  element.closest('details')?.setAttribute('open', '');
}
