// Plays the schedule in schedule.h on ns-3's IEEE 802.15.4 PHY, with no MAC, and prints the share
// of trials that covered every node. README.md has the commands.

#include "schedule.h"

#if defined(SLOTCAST_RADIO_USES_TABLE)
#error "This radio is a table, and the replay has only path loss. Run positions with --radio sinr."
#elif !defined(SLOTCAST_HAS_POSITIONS)
#error "The replay needs every node's position. Add them to the network, and export it again."
#elif defined(SLOTCAST_SHADOWING_DB)
#error "The replay has no shadowing. Run the network with --shadowing-db 0, and export it again."
#elif defined(SLOTCAST_IDENTICAL_FRAMES_COMBINE)
#error "ns-3 does not combine frames. Run with --identical-frames collide, and export it again."
#elif SLOTCAST_FRAME_BYTES > 127
#error "An 802.15.4 frame has at most 127 bytes. Lower --frame-bytes, and export it again."
#else

#ifndef SLOTCAST_RADIO_SINR // The ideal radio has no powers, so it gets ns-3's defaults.
#define SLOTCAST_FRAME_BYTES 127
#define SLOTCAST_TX_DBM 0.0
#define SLOTCAST_NOISE_DBM -106.99
#define SLOTCAST_LOSS_AT_1M 46.6777
#define SLOTCAST_PATH_LOSS_EXPONENT 3.0
#endif

#include <ns3/constant-position-mobility-model.h>
#include <ns3/lr-wpan-error-model.h>
#include <ns3/lr-wpan-phy.h>
#include <ns3/lr-wpan-spectrum-value-helper.h>
#include <ns3/net-device.h>
#include <ns3/packet.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/single-model-spectrum-channel.h>
#include <ns3/spectrum-value.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <map>
#include <string_view>
#include <vector>

using namespace ns3;

namespace {

// ns-3 has only the channels 11 to 26, and leaks nothing from one to the next. So each of the
// schedule's channels, whatever its number, is a medium of its own, and every PHY stays on 11.
const int PHY_CHANNEL = 11;

struct Send {
    size_t node;
    slotcast_channel_t channel;
};

std::map<slotcast_channel_t, Ptr<SpectrumChannel>> media;
std::vector<Ptr<LrWpanPhy>> phys;
std::vector<bool> holds;

Ptr<SpectrumChannel> Medium(slotcast_channel_t channel) {
    auto& medium = media[channel];
    if (!medium) {
        auto loss = CreateObject<LogDistancePropagationLossModel>();
        loss->SetReference(1.0, SLOTCAST_LOSS_AT_1M);
        loss->SetPathLossExponent(SLOTCAST_PATH_LOSS_EXPONENT);
        medium = CreateObject<SingleModelSpectrumChannel>();
        medium->AddPropagationLossModel(loss);
        // A PHY locks on to the first frame that it can try. With delays that is the nearest
        // sender's, and so the strongest. Without them it would be the lowest-numbered sender's.
        medium->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    }
    return medium;
}

void Receive(size_t node, uint32_t, Ptr<Packet>, uint8_t) {
    holds[node] = true;
}

void AddPhy(size_t node) {
    LrWpanSpectrumValueHelper spectrum;
    auto noise = spectrum.CreateNoisePowerSpectralDensity(PHY_CHANNEL);
    double watts = std::pow(10.0, (SLOTCAST_NOISE_DBM - 30) / 10);
    *noise *= watts / spectrum.TotalAvgPower(noise, PHY_CHANNEL);

    const double* at = slotcast_position[node];
    auto place = CreateObject<ConstantPositionMobilityModel>();
    place->SetPosition(Vector(at[0], at[1], at[2]));

    auto phy = CreateObject<LrWpanPhy>();
    phy->SetMobility(place);
    phy->SetErrorModel(CreateObject<LrWpanErrorModel>());
    phy->SetNoisePowerSpectralDensity(noise);
    phy->SetTxPowerSpectralDensity(
        spectrum.CreateTxPowerSpectralDensity(SLOTCAST_TX_DBM, PHY_CHANNEL));
    phy->SetPdDataIndicationCallback(MakeBoundCallback(&Receive, node));
    phy->AssignStreams(node);
    phy->PlmeSetTRXStateRequest(IEEE_802_15_4_PHY_RX_ON);
    Medium(slotcast_rx_channel[node])->AddRx(phy);
    phys.push_back(phy);
}

// A slot is 10 ms: senders turn round, send after 1 ms for at most 4.3 ms, and turn back at 9 ms.
void PlaySlot(const std::vector<Send>& sends) {
    for (const Send& send : sends) {
        if (!holds[send.node]) {
            continue; // It listens instead.
        }
        auto phy = phys[send.node];
        phy->SetChannel(Medium(send.channel));
        phy->PlmeSetTRXStateRequest(IEEE_802_15_4_PHY_TX_ON);
        Simulator::Schedule(MilliSeconds(1), &LrWpanPhy::PdDataRequest, phy, SLOTCAST_FRAME_BYTES,
                            Create<Packet>(SLOTCAST_FRAME_BYTES));
        Simulator::Schedule(MilliSeconds(9), &LrWpanPhy::PlmeSetTRXStateRequest, phy,
                            IEEE_802_15_4_PHY_RX_ON);
    }
    Simulator::Stop(MilliSeconds(10));
    Simulator::Run();
}

// 0 unless the text is a whole number from 1 to a billion.
long Positive(const char* text) {
    char* rest;
    long value = std::strtol(text, &rest, 10);
    return *rest || value < 1 || value > 1000000000 ? 0 : value;
}

} // namespace

int main(int argc, char** argv) {
    long trials = argc > 1 ? Positive(argv[1]) : 1000, seed = argc > 2 ? Positive(argv[2]) : 1;
    if (!trials || !seed || argc > 3) {
        std::cerr << "Usage: replay [TRIALS [SEED]], each a whole number from 1 to 1000000000.\n";
        return 2;
    }
    Time::SetResolution(Time::PS); // In nanoseconds, a sender 30 cm further off can come first.
    RngSeedManager::SetRun(seed);
    std::map<slotcast_slot_t, std::vector<Send>> slots;
    for (size_t node = 0; node < SLOTCAST_NODE_COUNT; node++) {
        AddPhy(node);
        for (size_t at = slotcast_first[node]; at < slotcast_first[node + 1]; at++) {
            auto [slot, channel] = slotcast_transmissions[at];
            slots[slot].push_back({node, channel});
        }
    }
    PlaySlot({}); // The receivers take a moment to come on.

    long covered = 0;
    std::vector<long> missed(SLOTCAST_NODE_COUNT);
    for (long trial = 0; trial < trials; trial++) {
        holds.assign(SLOTCAST_NODE_COUNT, false);
        holds[SLOTCAST_SOURCE] = true;
        for (const auto& [slot, sends] : slots) {
            PlaySlot(sends);
        }
        covered += std::count(holds.begin(), holds.end(), false) == 0;
        for (size_t node = 0; node < SLOTCAST_NODE_COUNT; node++) {
            missed[node] += !holds[node];
        }
    }
    Simulator::Destroy();

    std::cout << covered << " of " << trials << " trials covered every node: "
              << double(covered) / trials << "\n";
    for (int shown = 0; shown < 10; shown++) {
        auto worst = std::max_element(missed.begin(), missed.end());
        if (*worst > 0) {
            size_t node = worst - missed.begin();
            std::cout << *worst << " missed node "
                      << std::string_view(slotcast_id[node], slotcast_id_bytes[node]) << "\n";
            *worst = 0;
        }
    }
}

#endif
