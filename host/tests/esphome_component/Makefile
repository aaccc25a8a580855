# Builds what ESPHome has generated, in its src/ folder. Like ESPHome's own build, it links every file.
# It goes by the files' dates, as ninja does.
CPPFLAGS := -I. -MMD -DUSE_HOST -DESPHOME_LOG_LEVEL=ESPHOME_LOG_LEVEL_DEBUG $(STANDINS)
CXXFLAGS := -std=gnu++20 -fno-exceptions
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all

OURS := $(addsuffix .o,$(basename $(wildcard ehpolicy/*.c ehpolicy/*.cpp esphome/components/ehpolicy/*.cpp)))
$(OURS): CPPFLAGS += -Wall -Wextra -Werror -Wno-unused-parameter $(SANITIZE) -fno-sanitize=vptr

ifdef STANDINS
esphome/components/ehpolicy/chip_host.o: CPPFLAGS += -UUSE_HOST
# AddressSanitizer would put its guards into the RTC memory.
esphome/components/ehpolicy/chip_esp32.o: CPPFLAGS += -DUSE_ESP32 -fno-sanitize=address
endif

program: $(OURS) main.o all_of_esphome.o
	$(CXX) $(SANITIZE) $^ -o $@

# As one file, ESPHome compiles ten times faster. Two names are private to each of its files.
all_of_esphome.cpp:
	for file in $$(find esphome -name '*.cpp' ! -path '*/ehpolicy/*'); do \
		id=$$((id + 1)); \
		for name in TAG BASE64_CHARS; do printf '#undef %s\n#define %s %s_%s\n' $$name $$name $$name $$id; done; \
		echo "#include \"$$file\""; \
	done > $@

-include $(OURS:.o=.d) main.d
