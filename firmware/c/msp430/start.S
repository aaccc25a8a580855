/* This sets up RAM and calls main. The watchdog is left running: this takes far less than its first 32 ms. */
        .section .text.reset, "ax", @progbits
        .global reset
        .type   reset, @function
reset:
        mov     #stack_top, r1

        mov     #data_start, r12
        mov     #data_image, r13
1:      cmp     #data_end, r12
        jhs     2f
        mov     @r13+, r14
        mov     r14, 0(r12)
        add     #2, r12
        jmp     1b

2:      mov     #bss_start, r12
3:      cmp     #bss_end, r12
        jhs     4f
        clr     0(r12)
        add     #2, r12
        jmp     3b

4:      call    #main
5:      jmp     5b
