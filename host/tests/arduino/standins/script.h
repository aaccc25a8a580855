// What happens around a sample at each wake, as a line of input: the store's millivolts, the network's mood, and a
// downlink in hex or "-".
#pragma once

#include <stdint.h>

#include <iostream>
#include <string>
#include <vector>

struct Wake {
    int chargeMv = 0;
    std::string network;
    std::vector<uint8_t> downlink;

    // Return false when the script has ended.
    bool readNext()
    {
        std::string digits;
        std::cin >> chargeMv >> network >> digits;
        downlink.clear();
        for (size_t index = 0; index + 1 < digits.size(); index += 2)
            downlink.push_back(static_cast<uint8_t>(std::stoi(digits.substr(index, 2), nullptr, 16)));
        return !std::cin.fail();
    }
};
