// Myograph's firmware for the ATmega328P (Arduino Uno, Nano, Pro Mini).
// Upload it, then: myograph run fingers --set "input={type: serial, port: PORT, protocol: myograph}"
// docs/firmware.md describes the settings and the frames.

// ---- Settings. The host learns what it needs from the board, except BAUD. ----

#ifndef CHANNELS
#define CHANNELS 1  // 1 to 6, on A0 upwards
#endif

#ifndef RATE
#define RATE 1000  // samples a second on each channel
#endif

#ifndef BAUD
#define BAUD 500000  // if you change it, give the host the same `baud`
#endif

#ifndef SUPPLY_MILLIVOLTS
#define SUPPLY_MILLIVOLTS 5000  // full scale; measure the 5V pin for exact volts
#endif

// Each channel has two leads-off pins, high while an electrode is loose (LO+ and LO- of an AD8232):
// D2 and D3 for A0, D4 and D5 for A1, and so on. Set 1 once they are wired; an unwired pin reads as loose.
#ifndef LEADS_OFF
#define LEADS_OFF 0
#endif

// ---- End of settings. Quoted headings are those of the ATmega328P data sheet. ----

#if !defined(__AVR_ATmega328P__) && !defined(__AVR_ATmega328__)
#error "This sketch is for the ATmega328P: choose Arduino Uno, Nano or Pro Mini as the board"
#endif

const uint8_t FORMAT_VERSION = 1;
const uint8_t RESOLUTION = 10;
const uint8_t SYNC = 0xA5;
const uint8_t HEADER = 'H';
const uint16_t LOOSE = 0x8000;
const uint8_t FRAME_BYTES = 10 + 2 * CHANNELS;
const uint8_t HEADER_BYTES = 16;
const uint8_t HEADERS_A_SECOND = 10;
const uint8_t RING_SLOTS = 64;

const uint32_t PERIOD = F_CPU / RATE;  // in CPU cycles
const uint8_t TIMER_DIVISOR = PERIOD <= 65536 ? 1 : 8;

// A conversion takes up to 13.5 ADC clocks ("ADC Conversion Time") and may wait one more to start.
// The rest is room for the interrupt that starts it.
#define SCAN_CYCLES(divisor) (CHANNELS * (15UL * (divisor) + 160))
// The slowest ADC clock that fits is the most accurate: full resolution is specified up to 200 kHz.
const uint8_t ADC_DIVISOR_BITS = SCAN_CYCLES(128) <= PERIOD ? 7 : SCAN_CYCLES(64) <= PERIOD ? 6 : 5;

static_assert(CHANNELS >= 1 && CHANNELS <= 6, "CHANNELS must be from 1 to 6");
static_assert(SUPPLY_MILLIVOLTS >= 1800 && SUPPLY_MILLIVOLTS <= 5500, "SUPPLY_MILLIVOLTS must be from 1800 to 5500");
static_assert(RATE >= 50, "RATE must be at least 50");
static_assert(F_CPU % (1UL * RATE * TIMER_DIVISOR) == 0,
              "RATE must divide the clock exactly: try 250, 500, 1000, 2000 or 4000");
static_assert(SCAN_CYCLES(1 << ADC_DIVISOR_BITS) <= PERIOD, "The ADC is too slow for this: lower RATE or CHANNELS");
static_assert(F_CPU % (8UL * BAUD) == 0 && BAUD <= F_CPU / 16,
              "BAUD must be exact for this clock: try 250000, 500000 or 1000000");
// Ten bits a byte, and a tenth of the line left over to catch up in.
static_assert(10UL * (1UL * RATE * FRAME_BYTES + HEADERS_A_SECOND * HEADER_BYTES) <= BAUD / 10 * 9,
              "The serial line is too slow for this: raise BAUD, or lower RATE or CHANNELS");
// Each byte costs up to 200 cycles of checksum and sending, and each conversion an interrupt.
static_assert(200UL * FRAME_BYTES + 160UL * CHANNELS <= PERIOD, "The CPU is too slow for this: lower RATE or CHANNELS");

struct Scan {
  uint32_t counter;
  uint16_t values[CHANNELS];
};

// The interrupt fills ring[head] and loop() sends ring[tail]. One-byte indices need no lock.
static volatile Scan ring[RING_SLOTS];
static volatile uint8_t head, tail;
static uint32_t crc;

static inline void selectChannel(uint8_t channel) {
  ADMUX = _BV(REFS0) | channel;  // against AVcc, which is safe whatever is wired to AREF
}

static inline bool isLoose(uint8_t channel) {
  // D2 to D7 are PD2 to PD7, and D8 to D13 are PB0 to PB5.
  return channel < 3 ? PIND & (0x0C << 2 * channel) : PINB & (0x03 << 2 * (channel - 3));
}

// Timer 1 starts A0's conversion in hardware, so that no code can delay it. This starts the others.
ISR(ADC_vect) {
  static uint8_t channel;
  static uint32_t counter;

  const uint16_t value = ADC;
  const uint8_t converted = channel;
  channel = converted + 1 < CHANNELS ? converted + 1 : 0;
  selectChannel(channel);
  if (channel) {
    ADCSRA |= _BV(ADSC);
  } else {
    // The trigger is this flag's rising edge, and ADMUX must change before it is cleared
    // ("Changing Channel or Reference Selection").
    TIFR1 = _BV(OCF1B);
  }

  volatile Scan &scan = ring[head];
  scan.values[converted] = LEADS_OFF && isLoose(converted) ? value | LOOSE : value;
  if (channel) return;

  // A scan that finds the ring full is dropped but counted, so the host sees a jump of the right size.
  scan.counter = counter++;
  const uint8_t next = (head + 1U) % RING_SLOTS;
  if (next != tail) head = next;
}

static void transmit(uint8_t value) {
  loop_until_bit_is_set(UCSR0A, UDRE0);
  UDR0 = value;
}

// The CRC-32 of zlib and Ethernet, worked out while the byte is on the line.
static void send8(uint8_t value) {
  transmit(value);
  uint32_t remainder = crc ^ value;
  for (uint8_t bit = 8; bit; bit--) {
    const bool carry = remainder & 1;
    remainder >>= 1;
    if (carry) remainder ^= 0xEDB88320;
  }
  crc = remainder;
}

static void send16(uint16_t value) {
  send8(value);
  send8(value >> 8);
}

static void send32(uint32_t value) {
  send16(value);
  send16(value >> 16);
}

static void beginPacket(uint8_t kind) {
  crc = 0xFFFFFFFF;
  send8(SYNC);
  send8(kind);
}

static void endPacket() {
  uint32_t rest = ~crc;
  for (uint8_t i = 0; i < 4; i++, rest >>= 8) transmit(rest);
}

static void sendHeader(bool justStarted) {
  beginPacket(HEADER);
  send8(FORMAT_VERSION);
  send8(CHANNELS);
  send8(RESOLUTION);
  send8(justStarted);
  send32(RATE);
  send16(SUPPLY_MILLIVOLTS);
  endPacket();
}

static void sendFrame(const volatile Scan &scan) {
  beginPacket(CHANNELS);
  send32(scan.counter);
  for (uint8_t channel = 0; channel < CHANNELS; channel++) send16(scan.values[channel]);
  endPacket();
}

void setup() {
  TIMSK0 = 0;  // the interrupt behind millis() would delay A1 to A5 now and then

  UCSR0A = _BV(U2X0);
  UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);  // 8 data bits, no parity, 1 stop bit
  UBRR0 = F_CPU / 8 / BAUD - 1;
  UCSR0B = _BV(TXEN0);

  // A wire that falls out then reads as a loose electrode, and not at random.
  for (uint8_t pin = 2; LEADS_OFF && pin < 2 + 2 * CHANNELS; pin++) pinMode(pin, INPUT_PULLUP);

  // The first conversion is slower and may be inaccurate ("ADC Voltage Reference"), so it is thrown away.
  DIDR0 = _BV(CHANNELS) - 1;
  selectChannel(0);
  ADCSRA = _BV(ADEN) | ADC_DIVISOR_BITS;
  delayMicroseconds(1000);  // for the capacitor on AREF to charge
  ADCSRA |= _BV(ADSC);
  loop_until_bit_is_clear(ADCSRA, ADSC);

  sendHeader(true);

  // The Arduino core leaves timer 1 running for PWM.
  TCCR1B = 0;
  TCCR1A = 0;
  TCNT1 = 0;
  OCR1A = OCR1B = PERIOD / TIMER_DIVISOR - 1;
  TIFR1 = _BV(OCF1B);
  ADCSRB = _BV(ADTS2) | _BV(ADTS0);  // on timer 1's compare match B
  ADCSRA = _BV(ADEN) | _BV(ADATE) | _BV(ADIF) | _BV(ADIE) | ADC_DIVISOR_BITS;
  TCCR1B = _BV(WGM12) | (TIMER_DIVISOR == 1 ? _BV(CS10) : _BV(CS11));  // count up to OCR1A and start again
}

void loop() {
  static uint16_t framesSinceHeader;

  if (tail == head) return;
  sendFrame(ring[tail]);
  tail = (tail + 1U) % RING_SLOTS;
  if (++framesSinceHeader >= RATE / HEADERS_A_SECOND) {
    framesSinceHeader = 0;
    sendHeader(false);
  }
}
