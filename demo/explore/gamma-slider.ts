import { byId, formatNumber } from '../shared/dom.js';

/** A slider in powers of ten around the median rule's gamma, and a field for the number itself. */
export class GammaSlider {
  private median?: number;
  private readonly slider = byId<HTMLInputElement>('explore-gamma-slider');
  private readonly field = byId<HTMLInputElement>('explore-gamma');

  /** `onChange` gets gamma as text, which is empty for the median rule. */
  constructor(onChange: (gamma: string) => void) {
    const { slider, field } = this;
    slider.oninput = () => {
      const power = slider.valueAsNumber;
      onChange(power === 0 ? '' : String(Number((this.median! * 10 ** power).toPrecision(3))));
    };
    field.onchange = () => onChange(field.value.trim());
    byId('explore-median').onclick = () => onChange('');
  }

  show(gamma: string, median: number | undefined): void {
    const { slider, field } = this;
    const isNew = median !== this.median;
    this.median = median;
    slider.disabled = median === undefined;
    byId<HTMLButtonElement>('explore-median').disabled = gamma === '';
    const text = gamma || (median === undefined ? '' : formatNumber(median));
    // A picture that arrives must not undo what is being typed.
    if (isNew || text !== field.dataset.shown || field.value === '')
      field.value = field.dataset.shown = text;
    slider.ariaValueText = text;
    const power = median && Number(gamma) > 0 ? Math.log10(Number(gamma) / median) : 0;
    if (Math.abs(power - slider.valueAsNumber) > 0.01) slider.valueAsNumber = power;
  }
}
