# Builds the CC430F5137 image, $(BUILD)/cc430.hex, and fails if it breaks a budget.
# Needs clang, lld, llvm, msp430mcu, mspdebug and Python. Writes only inside $(BUILD). See docs/guide/c-firmware.md.

BUILD ?= build
CONFIG ?=
PAYLOAD ?= cc430/payload.c
FORMATS ?= 3
PACE ?= 1
LOADS ?= 1
MSP430MCU ?= /usr/msp430
CLANG ?= clang
PYTHON ?= python3

TABLE_FLASH_BUDGET ?= 2048
FLASH_BUDGET ?= 14336
RAM_BUDGET ?= 640
CYCLE_BUDGET ?= 250

COMPILE = $(CLANG) @msp430/clang.flags -Icore -Imsp430 -Icc430 -isystem $(MSP430MCU)/include $(EXTRA_CFLAGS)
LINK = ld.lld --gc-sections --nmagic -L $(MSP430MCU)/lib/ldscripts/cc430f5137 -T msp430/image.ld

objects = $(patsubst %,$(BUILD)/%.o,$(basename $(wildcard $(1))))
HEADERS = $(wildcard */*.h) msp430/clang.flags
START = $(call objects,msp430/*.S msp430/*.c)
PORT = $(filter-out %/payload.o,$(call objects,cc430/*.c cc430/*.S)) $(BUILD)/payload.o

# The core has a folder for each value of FORMATS, PACE and LOADS, so that no image mixes them.
CORE_FOLDER = $(BUILD)/formats$(FORMATS)-pace$(PACE)-loads$(LOADS)
FEATURES = -DEH_TABLE_FORMATS=$(FORMATS) -DEH_PACE=$(PACE) -DEH_LOADS=$(LOADS)
CORE = $(patsubst core/%.c,$(CORE_FOLDER)/%.o,$(wildcard core/*.c))

ifeq ($(filter 1-0 1-1 2-0 2-1 3-0 3-1,$(FORMATS)-$(PACE)),)
$(error FORMATS must be 1, 2 or 3, and PACE 0 or 1)
endif
ifeq ($(filter 0 1,$(LOADS)),)
$(error LOADS must be 0 or 1)
endif

MEASURED = $(BUILD)/decide.elf
MEASURE = --table $(CORE_FOLDER)/eh_table.o --formats $(FORMATS) --table-bytes $(TABLE_FLASH_BUDGET) \
	--flash-bytes $(FLASH_BUDGET) --ram-bytes $(RAM_BUDGET) --cycles $(CYCLE_BUDGET)
ifneq ($(filter 2-1 3-1,$(FORMATS)-$(PACE)),)
MEASURED += $(BUILD)/wake.elf
MEASURE += --pace
endif

.PHONY: all clean always
.DELETE_ON_ERROR:

all: $(BUILD)/cc430.hex

clean:
	rm -f $(BUILD)/*.elf $(BUILD)/*.hex $(BUILD)/*.o $(BUILD)/*/*.o

$(BUILD)/cc430.hex: $(BUILD)/cc430.elf $(MEASURED)
	$(PYTHON) -B budgets/measure.py $(BUILD) $(MEASURE)
	llvm-objcopy -O ihex $< $@

$(BUILD)/cc430.elf: $(START) $(CORE) $(PORT)
$(BUILD)/decide.elf: $(START) $(CORE) $(call objects,budgets/decide.c) always
$(BUILD)/wake.elf: $(START) $(CORE) $(call objects,budgets/wake.c) always
$(BUILD)/budgets/wake.o: COMPILE += -DEH_PACE=1

$(BUILD)/%.elf: msp430/image.ld
	$(LINK) $(filter %.o,$^) -o $@

# The port is always compiled afresh, because CONFIG or PAYLOAD may name another file than last time.
# The last image goes first, so that a build that fails leaves none to flash by mistake.
always:
	@rm -f $(BUILD)/cc430.hex
$(PORT): always
$(PORT): COMPILE += $(FEATURES) $(if $(CONFIG),-include $(CONFIG))

$(BUILD)/payload.o: $(PAYLOAD)
	@mkdir -p $(@D)
	$(COMPILE) -c $< -o $@

$(CORE_FOLDER)/%.o: core/%.c $(HEADERS) Makefile
	@mkdir -p $(@D)
	$(COMPILE) $(FEATURES) -c $< -o $@

$(BUILD)/%.o: %.c $(HEADERS) Makefile
	@mkdir -p $(@D)
	$(COMPILE) -c $< -o $@

$(BUILD)/%.o: %.S $(HEADERS) Makefile
	@mkdir -p $(@D)
	$(COMPILE) -c $< -o $@
