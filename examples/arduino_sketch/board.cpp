// The board under charger.ino: its dividers, its current sensor and its gate driver.
#include "pvemu_blocking.h"

#include "pvemu_adc.h"

enum { LOW, HIGH, OUTPUT = 1, A0 = 14, A1, A2 };

static int adc_bits = 10, pwm_bits = 8, pwm_count, is_enabled;

void pinMode(int, int) {}
void analogReadResolution(int bits) { adc_bits = bits; }
void analogWriteResolution(int bits) { pwm_bits = bits; }
void analogWrite(int, int count) { pwm_count = count; }
void digitalWrite(int, int level) { is_enabled = level; }

int analogRead(int pin)
{
    if (pin == A1)
        return pvemu_adc(pvemu_in, pvemu_in[PVEMU_INPUT_A], -12.5, 12.5, adc_bits);
    return pvemu_adc(pvemu_in, pvemu_in[pin == A0 ? PVEMU_INPUT_V : PVEMU_OUTPUT_V], 0.0, 82.5, adc_bits);
}

#include "charger.ino"

PVEMU_EXPORT double sketch_watts; // for --tracker-log

static void firmware()
{
    setup();
    for (;;) {
        loop();
        pvemu_yield();
    }
}

PVEMU_TRACKER(track)
{
    pvemu_resume(firmware, in);
    sketch_watts = lastWatts;
    return is_enabled ? pwm_count / ((1 << pwm_bits) - 1.0) : PVEMU_OFF;
}
