// A charge controller on a synchronous buck, for a 24 V battery. It knows nothing of pvemu.

const int PANEL_VOLTS_PIN = A0, PANEL_AMPS_PIN = A1, BATTERY_VOLTS_PIN = A2, PWM_PIN = 9, ENABLE_PIN = 8;
const float VOLTS_PER_COUNT = 82.5 / 4096, AMPS_PER_COUNT = 25.0 / 4096;  // zero amps is at mid-scale
const float FULL_VOLTS = 27.6, LEAST_AMPS = 0.05;
const int PWM_TOP = 1023, HIGHEST_PWM = 970, PWM_STEP = 2;

int pwm, direction = 1;
bool isOn;
float panelVolts, panelAmps, batteryVolts, lastWatts;
unsigned long fedAt;

float average(int pin) {
  long sum = 0;
  for (int n = 0; n < 8; n++) sum += analogRead(pin);
  return sum / 8.0;
}

void measure() {
  panelVolts = average(PANEL_VOLTS_PIN) * VOLTS_PER_COUNT;
  panelAmps = (average(PANEL_AMPS_PIN) - 2048) * AMPS_PER_COUNT;
  batteryVolts = average(BATTERY_VOLTS_PIN) * VOLTS_PER_COUNT;
}

void drive(bool on) {
  analogWrite(PWM_PIN, pwm);
  digitalWrite(ENABLE_PIN, on ? HIGH : LOW);
  isOn = on;
}

void setup() {
  analogReadResolution(12);
  analogWriteResolution(10);
  pinMode(ENABLE_PIN, OUTPUT);
  drive(false);
  delay(500);
}

void loop() {
  measure();
  if (!isOn) {
    if (panelVolts > batteryVolts + 3 && batteryVolts > 18 && batteryVolts < FULL_VOLTS - 0.5) {
      pwm = PWM_TOP * batteryVolts / panelVolts + 2 * PWM_STEP;  // a lower duty would boost backwards
      fedAt = millis();
      drive(true);
    }
  } else if (panelAmps < -LEAST_AMPS || batteryVolts > FULL_VOLTS + 0.3 || millis() - fedAt > 1000) {
    drive(false);
    delay(2000);
  } else {
    float watts = panelVolts * panelAmps;
    if (panelAmps > LEAST_AMPS) fedAt = millis();
    if (batteryVolts > FULL_VOLTS || pwm >= HIGHEST_PWM) direction = -1;
    else if (panelAmps < LEAST_AMPS) direction = 1;
    else if (watts < lastWatts) direction = -direction;
    lastWatts = watts;
    pwm += direction * PWM_STEP;
    drive(true);
  }
  delay(20);
}
