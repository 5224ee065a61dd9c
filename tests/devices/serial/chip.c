/* Runs firmware on libsimavr's ATmega328P at 16 MHz.
 *
 *   chip FIRMWARE.elf STIMULUS UART STARTS [STALL_FROM STALL_TO]
 *
 * STIMULUS holds a row of seven uint16 for each scan: millivolts on A0 to A5, and the levels of D0 to D13 as bits.
 * UART gets the bytes sent, and STARTS the cycle at which each scan began, as uint64. Between the scans STALL_FROM
 * and STALL_TO the UART takes no byte. The line's settings are printed at the end.
 */
#include <stdio.h>
#include <stdlib.h>

#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

/* Addresses and bits from avr-libc's iom328p.h. */
enum { TIFR1 = 0x36, ADCSRA = 0x7A, ADCSRB = 0x7B };
enum { UCSR0A = 0xC0, UCSR0B = 0xC1, UCSR0C = 0xC2, UBRR0L = 0xC4, UBRR0H = 0xC5 };
enum { OCF1B = 1 << 2, ADATE = 1 << 5, ADTS = 7, ON_COMPARE_1B = 5, U2X0 = 1 << 1, UDRE0 = 1 << 5 };
enum { CLOCK = 16000000 };

static avr_t *avr;
static FILE *stimulus, *uart, *starts;
static long scans;
static int exhausted;
static uint64_t last_start;

static avr_irq_t *adc(int line) { return avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, line); }

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) { fputc(value, uart); }

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
  union { uint32_t value; avr_adc_mux_t mux; } selected = {.mux = {0}};
  selected.value = value;
  if (selected.mux.src != 0 || !(avr->data[ADCSRA] & ADATE)) return;

  uint16_t row[7];
  if (fread(row, sizeof row, 1, stimulus) != 1) {
    exhausted = 1;
    return;
  }
  for (int channel = 0; channel < 6; channel++) avr_raise_irq(adc(ADC_IRQ_ADC0 + channel), row[channel]);
  for (int pin = 2; pin < 14; pin++)
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(pin < 8 ? 'D' : 'B'), pin % 8), row[6] >> pin & 1);
  last_start = avr->cycle;
  fwrite(&last_start, sizeof last_start, 1, starts);
  scans++;
}

int main(int count, char **arguments) {
  static elf_firmware_t firmware;
  if (count < 5 || elf_read_firmware(arguments[1], &firmware)) return 2;
  stimulus = fopen(arguments[2], "rb");
  uart = fopen(arguments[3], "wb");
  starts = fopen(arguments[4], "wb");
  if (!stimulus || !uart || !starts) return 2;
  const long stall_from = count > 6 ? atol(arguments[5]) : 0, stall_to = count > 6 ? atol(arguments[6]) : 0;

  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = CLOCK;
  avr->vcc = avr->avcc = 5000;
  avr->data[UCSR0B] = 0; /* as on the chip; simavr starts with the transmitter on, and hangs if it is turned off */

  uint32_t no_echo_or_sleep = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo_or_sleep);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
  avr_irq_register_notify(adc(ADC_IRQ_OUT_TRIGGER), on_conversion, NULL);
  avr_irq_t *trigger = adc(ADC_IRQ_IN_TRIGGER);

  int was_matched = 0, held = 0;
  /* Once the stimulus is used up the trigger is cut, and a tenth of a second lets the ring empty. */
  while (avr->cycle - last_start < CLOCK / 10) {
    const int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) return 1;

    /* simavr leaves it to its caller to wire a timer to the ADC. The data sheet's trigger is the flag's rising edge. */
    const int matched = avr->data[TIFR1] & OCF1B;
    if (matched && !was_matched && (avr->data[ADCSRB] & ADTS) == ON_COMPARE_1B) {
      const int next = getc(stimulus);
      exhausted = next == EOF;
      if (!exhausted) {
        ungetc(next, stimulus);
        avr_raise_irq(trigger, 1);
      }
    }
    was_matched = matched;

    if (scans > stall_from && scans <= stall_to) {
      held |= avr->data[UCSR0A] & UDRE0;
      avr->data[UCSR0A] &= ~UDRE0;
    } else if (held) {
      avr->data[UCSR0A] |= UDRE0;
      held = 0;
    }
  }

  const int divisor = (avr->data[UCSR0A] & U2X0 ? 8 : 16) * ((avr->data[UBRR0H] << 8 | avr->data[UBRR0L]) + 1);
  printf("baud %.1f format %d\n", (double)CLOCK / divisor, avr->data[UCSR0C]);
  return fclose(uart) || fclose(starts) || !exhausted;
}
