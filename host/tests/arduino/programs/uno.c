/* An Uno in simavr with nothing stood in for: its own timers, watchdog, ADC, EEPROM, and UART at its true speed.
 * Each line of input is a command, and gets one line back. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_eeprom.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CYCLES_A_MS = 16000, CYCLES_A_CHARACTER = 1600, EEPROM_SIZE = 1024, RAM_START = 0x100, JUNK = 0xA5 };
enum { EECR = 0x3F, EEMPE = 4 }; /* set just before each write to the EEPROM */

static avr_t *avr;
static char typed[1000];
static size_t typed_count;
static long writes, writes_left = -1;
static avr_cycle_count_t slept_cycles;
static char printed[200];
static size_t printed_count;

static void stay_quiet(avr_t *chip, const int level, const char *format, va_list arguments) {}

static void skip_sleep(avr_t *chip, avr_cycle_count_t cycles)
{
    slept_cycles += cycles;
}

/* Events are printed as "|MS TEXT". */
static void begin_event(void)
{
    printf("|%llu ", (unsigned long long)(avr->cycle / CYCLES_A_MS));
}

static void on_character(avr_irq_t *irq, uint32_t character, void *unused)
{
    if (character == '\n') {
        begin_event();
        printf("%.*s", (int)printed_count, printed);
        printed_count = 0;
    } else if (character >= ' ' && printed_count < sizeof printed) {
        printed[printed_count++] = (char)character;
    }
}

static void on_led(avr_irq_t *irq, uint32_t is_on, void *unused)
{
    if (is_on) {
        begin_event();
        printf("LED");
    }
}

static void reset(void)
{
    avr_reset(avr);
    memset(avr->data + RAM_START, JUNK, avr->ramend + 1u - RAM_START);
    typed[0] = 0;
    typed_count = printed_count = 0;
}

static void run(long duration_ms)
{
    avr_cycle_count_t end = avr->cycle + duration_ms * CYCLES_A_MS, type_at = avr->cycle;
    for (int was_writing = 0; avr->cycle < end; was_writing = avr->data[EECR] & EEMPE) {
        if (typed[typed_count] && avr->cycle >= type_at) {
            avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), typed[typed_count++]);
            type_at = avr->cycle + CYCLES_A_CHARACTER;
        }
        if (avr_run(avr) > cpu_Sleeping)
            abort();
        if (!was_writing && avr->data[EECR] & EEMPE) {
            if (writes_left-- == 0) {
                reset();
                return;
            }
            writes++;
        }
    }
}

/* The stack has reached whatever is no longer junk, above the longest stretch that still is. */
static unsigned stack_bytes(void)
{
    unsigned longest = 0, stretch = 0, lowest = 0;
    for (unsigned address = RAM_START; address <= avr->ramend; address++) {
        stretch = avr->data[address] == JUNK ? stretch + 1 : 0;
        if (stretch > longest)
            longest = stretch, lowest = address + 1;
    }
    return avr->ramend + 1u - lowest;
}

int main(int count, char **arguments)
{
    static elf_firmware_t image;
    static uint8_t kept[EEPROM_SIZE];
    avr_eeprom_desc_t eeprom = {.ee = kept, .size = EEPROM_SIZE};
    uint32_t no_console = 0;
    avr_global_logger_set(stay_quiet);
    if (count != 2 || elf_read_firmware(arguments[1], &image) != 0)
        return 1;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &image);
    avr->frequency = 1000 * CYCLES_A_MS;
    avr->sleep = skip_sleep;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_character, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 5), on_led, NULL);
    reset();

    for (char line[1000]; fgets(line, sizeof line, stdin); puts(""), fflush(stdout)) {
        char *argument = strchr(line, ' ');
        *argument++ = 0;
        if (!strcmp(line, "run"))
            run(atol(argument));
        else if (!strcmp(line, "type"))
            strcpy(typed, argument), typed_count = 0;
        else if (!strcmp(line, "pin_mv"))
            avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), (uint32_t)atol(argument));
        else if (!strcmp(line, "reset"))
            reset();
        else if (!strcmp(line, "cut"))
            writes_left = atol(argument);
        else if (!strcmp(line, "keep_eeprom"))
            avr_ioctl(avr, AVR_IOCTL_EEPROM_GET, &eeprom);
        else if (!strcmp(line, "restore_eeprom"))
            avr_ioctl(avr, AVR_IOCTL_EEPROM_SET, &eeprom);
        else if (!strcmp(line, "writes"))
            printf("%ld", writes);
        else if (!strcmp(line, "slept_ms"))
            printf("%llu", (unsigned long long)(slept_cycles / CYCLES_A_MS));
        else if (!strcmp(line, "stack_bytes"))
            printf("%u", stack_bytes());
        else
            abort();
    }
}
