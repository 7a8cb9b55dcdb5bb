// A button that moves a slider by itself.

const STEPS_PER_SECOND = 25;

class Player {
  constructor(button, slider, onStep) {
    Object.assign(this, { button, slider, onStep, timer: null, stride: 1, interval: 1000 / STEPS_PER_SECOND });
    button.onclick = () => (this.timer ? this.pause() : this.play());
  }

  play() {
    const { slider } = this;
    if (slider.value === slider.max) slider.value = slider.min;
    this.button.textContent = "Pause";
    this.timer = setInterval(() => {
      slider.valueAsNumber += this.stride;
      this.onStep();
      if (slider.value === slider.max) this.pause();
    }, this.interval);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    this.button.textContent = "Play";
  }
}
