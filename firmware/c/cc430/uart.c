/* USCI_A0 at 115200 baud, 8N1. P1.5 receives and P1.6 transmits. */
#include "port.h"

#define RX_PIN BIT5
#define TX_PIN BIT6

/* A ring that interrupts.S fills. An overrun loses characters, and the line's check then fails. */
volatile uint8_t uart_received[RECEIVED_SIZE];
volatile uint8_t uart_head;
static uint8_t tail;

static bool is_on(void)
{
    return !(UCA0CTL1 & UCSWRST);
}

void uart_start(void)
{
    if (is_on())
        return;
    P1IE &= ~RX_PIN;
    clock_tune();
    PMAPKEYID = PMAPKEY;
    PMAPCTL = PMAPRECFG; /* Otherwise the mapping would take its key only once. */
    P1MAP5 = PM_UCA0RXD;
    P1MAP6 = PM_UCA0TXD;
    PMAPKEYID = 0;
    P1OUT |= RX_PIN | TX_PIN; /* both idle high, RX through its pull-up */
    P1REN &= ~TX_PIN;
    P1DIR |= TX_PIN;
    P1SEL |= RX_PIN | TX_PIN;
    P1IFG &= ~RX_PIN;

    UCA0CTL1 = UCSWRST | UCSSEL__SMCLK;
    UCA0BR0 = 9; /* 1,048,576 / 115,200 is 9 and 1/8 */
    UCA0BR1 = 0;
    UCA0MCTL = UCBRS_1;
    UCA0CTL1 &= ~UCSWRST;
    UCA0IE = UCRXIE;
}

void uart_stop(void)
{
    if (!is_on())
        return;
    while (!(UCA0IFG & UCTXIFG)) {
    }
    delay_us(100); /* the last character leaves. UCBUSY would not do: a noisy RX keeps it set */
    UCA0CTL1 |= UCSWRST;
    P1SEL &= ~(RX_PIN | TX_PIN); /* only a plain input can interrupt */
    P1IES |= RX_PIN;
    P1IFG &= ~RX_PIN;
    P1IE |= RX_PIN;
}

void uart_retune_if_due(void)
{
    if (clock_may_have_drifted())
        uart_stop();
    uart_start();
}

bool uart_has_input(void)
{
    return tail != uart_head || (P1IFG & RX_PIN);
}

bool uart_take(uint8_t *character)
{
    if (tail == uart_head)
        return false;
    *character = uart_received[tail];
    tail = (tail + 1u) % RECEIVED_SIZE;
    return true;
}

void eh_board_print(const eh_board *board, uint8_t character)
{
    static bool in_line;
    (void)board;
    if (!in_line)
        uart_retune_if_due(); /* a host that awaits a reply is silent */
    in_line = character != '\n';
    while (!(UCA0IFG & UCTXIFG)) {
    }
    UCA0TXBUF = character;
}
