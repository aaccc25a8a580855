// The default storage on an ESP32: a namespace of its own in the default NVS partition.
#include "EhBlobs.h"

#if EH_BLOBS_IN_NVS
#include <nvs.h>
#include <nvs_flash.h>

#include "EhSlots.h"

namespace {

// No handle stays open, since the application may close NVS at any time.
class Nvs final : public eh_detail::Blobs {
    uint16_t load(const char *key, uint8_t *value, uint16_t capacity) override
    {
        nvs_handle_t handle;
        size_t length = capacity;
        if (!open(NVS_READONLY, &handle))
            return 0;
        esp_err_t error = nvs_get_blob(handle, key, value, &length);
        nvs_close(handle);
        return error == ESP_OK ? static_cast<uint16_t>(length) : 0;
    }

    void store(const char *key, const uint8_t *value, uint16_t length) override
    {
        nvs_handle_t handle;
        if (!open(NVS_READWRITE, &handle))
            return;
        if (nvs_set_blob(handle, key, value, length) == ESP_OK)
            nvs_commit(handle);
        nvs_close(handle);
    }

    // The usual cure for an NVS that will not start is to erase it all. That is for the application to decide.
    static bool open(nvs_open_mode_t mode, nvs_handle_t *handle)
    {
        static const char NAMESPACE[] = "ehpolicy";
        esp_err_t error = nvs_open(NAMESPACE, mode, handle);
        if ((error == ESP_ERR_NVS_NOT_INITIALIZED || error == ESP_ERR_NVS_PART_NOT_FOUND) && nvs_flash_init() == ESP_OK)
            error = nvs_open(NAMESPACE, mode, handle);
        return error == ESP_OK;
    }
};

} // namespace

EhStorage *eh_detail::platformStorage()
{
    static Nvs nvs;
    return &nvs;
}
#endif
