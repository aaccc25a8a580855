/* Each handler ends the sleep by changing the status register that reti restores, which clang's C cannot do.
 * A character comes every 91 cycles. */
#include "port.h"

#define ASLEEP (SCG1 | CPUOFF) /* SCG0 stays set: clock.c says why */

        .section .text.interrupts, "ax", @progbits

        .type   on_character, @function
on_character:
        push    r12
        mov.b   &uart_head, r12
        mov.b   &UCA0RXBUF_, uart_received(r12) /* clears the flag */
        inc     r12
        and     #RECEIVED_SIZE - 1, r12
        mov.b   r12, &uart_head
        pop     r12
        bic     #ASLEEP, 0(r1)
        reti

        .type   on_rx_edge, @function
on_rx_edge:
        clr.b   &PAIE_ /* P1IE; the flag stays set for uart_has_input */
        bic     #ASLEEP, 0(r1)
        reti

        .type   on_timer, @function
on_timer: /* this flag clears itself */
        bic     #ASLEEP, 0(r1)
        reti

        .section .vectors, "a", @progbits
        .org    PORT1_VECTOR, 0xFF
        .short  on_rx_edge
        .org    TIMER1_A0_VECTOR, 0xFF
        .short  on_timer
        .org    USCI_A0_VECTOR, 0xFF
        .short  on_character
