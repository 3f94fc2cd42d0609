// The corrections of all pairs, with undo and redo. Every change is saved at once.

class Work {
  constructor(pairs, saved) {
    this.pairs = pairs;
    this.saved = saved;
    // Only the pairs that have been changed are in this map.
    this.corrections = new Map();
    // A step is { pair, correction }: what to put back.
    this.undoSteps = [];
    this.redoSteps = [];
    for (const pair of pairs) this.load(pair);
  }

  // Takes a pair from storage. Steps from before that would undo what another tab has done.
  load(pair) {
    const entry = this.saved.loadEntry(pair);
    if (!entry) return;
    this.corrections.set(pair, entry);
    this.undoSteps = this.undoSteps.filter((step) => step.pair !== pair);
    this.redoSteps = this.redoSteps.filter((step) => step.pair !== pair);
  }

  correctionOf(pair) {
    return this.corrections.get(pair) ?? pair.start;
  }

  isChecked(pair) {
    return this.correctionOf(pair).checked;
  }

  checkedPairs() {
    return this.pairs.filter((pair) => this.isChecked(pair));
  }

  changedButUncheckedPairs() {
    return this.pairs.filter((pair) => !this.isChecked(pair) && !areEqual(this.correctionOf(pair), pair.start));
  }

  change(pair, correction) {
    if (areEqual(correction, this.correctionOf(pair))) return;
    this.undoSteps.push(this.apply({ pair, correction }));
    this.redoSteps = [];
  }

  // These two return the pair that changed, if any did.
  undo() {
    return this.takeStep(this.undoSteps, this.redoSteps);
  }

  redo() {
    return this.takeStep(this.redoSteps, this.undoSteps);
  }

  takeStep(steps, stepsBack) {
    const step = steps.pop();
    if (step) stepsBack.push(this.apply(step));
    return step?.pair;
  }

  // Carries out a step, and returns the step that reverses it.
  apply({ pair, correction }) {
    const stepBack = { pair, correction: this.correctionOf(pair) };
    this.corrections.set(pair, correction);
    this.saved.saveCorrection(pair, correction);
    return stepBack;
  }
}
