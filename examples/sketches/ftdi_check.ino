// Checks an FTDI adapter's emulated chips from any Arduino board, and prints what passed.
// Wire it as docs/ftdi.md shows, open the serial monitor at 115200 baud, and run:
//
//     i2clab serve --ftdi ftdi://ftdi:232h/1 --device cat9532 --device ncp5623 --watch
#include <Wire.h>

const uint8_t CAT9532 = 0x60, NCP5623 = 0x38;
const uint8_t INPUT0 = 0x00, PSC0 = 0x02, PWM0 = 0x03, LS0 = 0x06, AUTO_INCREMENT = 0x10;
const uint8_t CURRENT = 0x20, RED = 0x40, GREEN = 0x60, BLUE = 0x80;
const unsigned long STRETCH_MS = 1000;  // The adapter holds SCL while the PC decides.

uint8_t checks, passes;

bool send(uint8_t address, const uint8_t *bytes, uint8_t count) {
  Wire.beginTransmission(address);
  Wire.write(bytes, count);
  return Wire.endTransmission() == 0;
}

bool answers(uint8_t address) {
  Wire.beginTransmission(address);
  return Wire.endTransmission() == 0;
}

// Reads the CAT9532, after a STOP or a repeated START.
bool holds(uint8_t pointer, const uint8_t *wanted, uint8_t count, bool stop) {
  Wire.beginTransmission(CAT9532);
  Wire.write(pointer);
  if (Wire.endTransmission(stop) != 0 || Wire.requestFrom(CAT9532, count) != count) return false;
  bool same = true;
  for (uint8_t n = 0; n < count; n++) same &= Wire.read() == wanted[n];
  return same;
}

bool scanFindsBothChips() {
  uint8_t ours = 0, others = 0;
  for (uint8_t address = 0x08; address <= 0x77; address++) {
    if (!answers(address)) continue;
    if (address == CAT9532 || address == NCP5623) ours++;
    else others++;
  }
  return ours == 2 && others < 8;  // The board may have a few chips of its own.
}

bool readsBack(uint8_t value, bool stop) {
  const uint8_t bytes[] = {PWM0, value};
  return send(CAT9532, bytes, 2) && holds(PWM0, &value, 1, stop);
}

bool everyValueReadsBack() {
  for (unsigned value = 0; value <= 0xFF; value++)
    if (!readsBack(value, false)) return false;
  return true;
}

// The datasheet's example: LED0 to LED3 on, LED4 to LED7 dimmed, LED8 to LED11 blinking.
bool blockReadsBack() {
  const uint8_t bytes[] = {AUTO_INCREMENT | PSC0, 0x00, 0x4D, 0x4B, 0x80, 0x55, 0xAA, 0xFF, 0x00};
  return send(CAT9532, bytes, sizeof bytes) && holds(bytes[0], bytes + 1, sizeof bytes - 1, false);
}

// A lit LED pulls its pin low.
bool inputsFollowLeds() {
  const uint8_t bytes[] = {AUTO_INCREMENT | LS0, 0x11, 0x00}, pins = 0xFA;
  return send(CAT9532, bytes, sizeof bytes) && holds(INPUT0, &pins, 1, false);
}

// It cannot be read, so look for orange under --watch.
bool takesColour() {
  const uint8_t commands[] = {CURRENT | 20, RED | 31, GREEN | 10, BLUE | 0};
  bool taken = true;
  for (uint8_t command : commands) taken &= send(NCP5623, &command, 1);
  return taken;
}

void report(bool passed, const char *what) {
  checks++;
  if (passed) passes++;
  Serial.print(passed ? "pass  " : "FAIL  ");
  Serial.println(what);
}

void setup() {
  Serial.begin(115200);
  while (!Serial && millis() < 3000) {}
  Wire.begin();
  Wire.setClock(100000);
#if defined(ARDUINO_ARCH_AVR)
  Wire.setWireTimeout(STRETCH_MS * 1000, true);
#elif defined(ARDUINO_ARCH_ESP32)
  Wire.setTimeOut(STRETCH_MS);
#elif defined(ARDUINO_ARCH_ESP8266)
  Wire.setClockStretchLimit(STRETCH_MS * 1000);
#else
  Wire.setTimeout(STRETCH_MS);
#endif
}

void loop() {
  if (!answers(CAT9532)) {
    Serial.println("no answer at 0x60: start i2clab serve, and check the wires and the pull-ups");
    delay(2000);
    return;
  }
  checks = passes = 0;
  report(scanFindsBothChips(), "a scan finds 0x38 and 0x60");
  report(readsBack(0xA5, true), "CAT9532: a register reads back after a STOP");
  report(readsBack(0x5A, false), "CAT9532: a register reads back after a repeated START");
  report(everyValueReadsBack(), "CAT9532: all 256 values read back");
  report(inputsFollowLeds(), "CAT9532: INPUT0 shows the lit LEDs");
  report(blockReadsBack(), "CAT9532: eight registers read back in one transfer");
  report(takesColour(), "NCP5623: it acknowledges a current and a colour");
  Serial.print(passes);
  Serial.print(" of ");
  Serial.print(checks);
  Serial.println(" passed");
  delay(10000);
}
