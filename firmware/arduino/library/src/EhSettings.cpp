// The default storage under Zephyr: keys of its own in the settings subsystem, which shares its flash out among the
// application, the LoRaWAN stack and this library.
#include "EhBlobs.h"

#if EH_BLOBS_IN_SETTINGS
#include <string.h>
#include <zephyr/settings/settings.h>

#include "EhSlots.h"

namespace {

struct Name {
    explicit Name(const char *key) { strcat(text, key); }
    char text[24] = "ehpolicy/";
};

struct Request {
    uint8_t *value;
    uint16_t capacity, length;
};

int onValue(const char *restOfName, size_t length, settings_read_cb read, void *source, void *argument)
{
    Request *request = static_cast<Request *>(argument);
    if (!restOfName) {
        bool isWhole =
            length <= request->capacity && read(source, request->value, length) == static_cast<ssize_t>(length);
        request->length = isWhole ? static_cast<uint16_t>(length) : 0;
    }
    return 0;
}

// settings_subsys_init does nothing if the application has called it already.
class Settings final : public eh_detail::Blobs {
    uint16_t load(const char *key, uint8_t *value, uint16_t capacity) override
    {
        Request request = {value, capacity, 0};
        if (settings_subsys_init() == 0)
            settings_load_subtree_direct(Name(key).text, onValue, &request);
        return request.length;
    }

    void store(const char *key, const uint8_t *value, uint16_t length) override
    {
        if (settings_subsys_init() == 0)
            settings_save_one(Name(key).text, value, length);
    }
};

} // namespace

EhStorage *eh_detail::platformStorage()
{
    static Settings settings;
    return &settings;
}
#endif
