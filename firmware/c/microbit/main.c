/* sim://cortex-m: the emulated board on QEMU's micro:bit. The questions and answers of sim_board.h go through the
 * UART. A question ends after its printed bytes, and before each answer comes a byte: 1 for a reset. */
#include "nrf51.h"
#include "sim_board.h"

enum { JUNK = 0xA5 }; /* what RAM holds at power-up: anything but a helpful zero */

extern uint8_t table_slots[], bss_start[], bss_end[]; /* from image.ld */

static sim_question question;
static sim_answer answer;

static void send(const void *data, size_t length)
{
    for (const uint8_t *next = data; length > 0; length--) {
        UART_TXD = *next++;
        while (!UART_TXDRDY) {
        }
        UART_TXDRDY = 0;
    }
}

/* Interrupts are masked, but one that is pending still ends the sleep. */
static void receive(void *data, size_t length)
{
    for (uint8_t *next = data; length > 0; length--) {
        for (NVIC_ICPR = 1u << UART_IRQ; !UART_RXDRDY; NVIC_ICPR = 1u << UART_IRQ)
            __asm__ volatile("wfi");
        UART_RXDRDY = 0;
        *next++ = (uint8_t)UART_RXD;
    }
}

static void ask(void)
{
    uint8_t is_reset;
    send(&question, offsetof(sim_question, printed) + question.printed_length);
    receive(&is_reset, 1);
    while (is_reset)
        SCB_AIRCR = SCB_RESET_REQUEST;
    receive(&answer, offsetof(sim_answer, received));
    receive(answer.received, answer.received_length);
}

static void start_uart(void)
{
    __asm__ volatile("cpsid i");
    UART_ENABLE = UART_ENABLED;
    UART_INTENSET = UART_INTERRUPT_ON_RXDRDY;
    NVIC_ISER = 1u << UART_IRQ;
    UART_STARTTX = UART_STARTRX = 1;
    /* QEMU would take up to a second to notice that the UART now receives. Starting a timer makes it look. */
    TIMER0_START = 1;
    TIMER0_STOP = 1;
}

void reset(void)
{
    static sim_board sim;
    for (uint8_t *cell = bss_start; cell < bss_end; cell++)
        *cell = JUNK;
    start_uart();
    sim.board.slots = table_slots;
    sim.question = &question;
    sim.answer = &answer;
    sim.ask = ask;
    question.kind = SIM_PRINT; /* of nothing, which tells the host that the UART is on */
    question.printed_length = 0;
    ask();
    for (sim_boot(&sim);; sim_turn(&sim))
        ask();
}

/* A Cortex-M0 faults on a misaligned access, for one. The host takes text in place of a question as the end. */
static void hard_fault(void)
{
    static const char text[] = "the firmware caused a hard fault\n";
    send(text, sizeof text - 1);
    for (;;)
        __asm__ volatile("wfi");
}

/* After the stack's top come the vectors of the reset, the non-maskable interrupt and the hard fault. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {reset, hard_fault, hard_fault};
