// The gossip of ns3.rs on the lr-wpan PHY of ns-3.37, with no MAC.
// Usage: ns3_peer NODES CHANNELS SLOTS SEND_CHANCE FIRST_SEED TRIALS. Prints a line of JSON for each trial.

#include <ns3/constant-position-mobility-model.h>
#include <ns3/lr-wpan-error-model.h>
#include <ns3/lr-wpan-phy.h>
#include <ns3/packet.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/random-variable-stream.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/single-model-spectrum-channel.h>

#include <cmath>
#include <cstdio>
#include <ctime>
#include <deque>
#include <string>

using namespace ns3;

namespace {

constexpr int SLOT_MICROSECONDS = 2000;
// Longer than the 192 us that a radio takes to turn round.
constexpr int TURN_MICROSECONDS = 300;
// A MAC header, the message and a checksum.
constexpr uint32_t FRAME_BYTES = 15;
constexpr uint32_t FIRST_CHANNEL = 11;
constexpr uint8_t BEST_QUALITY = 255;

struct Settings {
    uint32_t nodes, channels, slots;
    double sendChance;
};

class Gossip {
  public:
    Gossip(const Settings& settings, uint32_t id, Ptr<SpectrumChannel> air) : settings(settings), informed(id == 0) {
        // All are within a metre of each other, where the loss is the same on every link.
        auto place = CreateObject<ConstantPositionMobilityModel>();
        double angle = 2 * M_PI * id / settings.nodes;
        place->SetPosition(Vector(0.4 * std::cos(angle), 0.4 * std::sin(angle), 0));
        phy->SetMobility(place);
        phy->SetErrorModel(CreateObject<LrWpanErrorModel>());
        phy->SetChannel(air);
        air->AddRx(phy);
        phy->SetPdDataIndicationCallback(MakeCallback(&Gossip::receive, this));
        Simulator::ScheduleNow(&Gossip::act, this);
    }

    ~Gossip() { phy->Dispose(); }

    const Settings& settings;
    bool informed;
    uint32_t actions = 0, uninformedSlots = 0, frames = 0;

  private:
    void act() {
        LrWpanPhyPibAttributes tuning{};
        tuning.phyCurrentChannel = FIRST_CHANNEL + random->GetInteger(0, settings.channels - 1);
        phy->PlmeSetAttributeRequest(phyCurrentChannel, &tuning);
        if (informed && random->GetValue() < settings.sendChance) {
            phy->PlmeSetTRXStateRequest(IEEE_802_15_4_PHY_TX_ON);
            Simulator::Schedule(MicroSeconds(TURN_MICROSECONDS), &Gossip::send, this);
        } else {
            phy->PlmeSetTRXStateRequest(IEEE_802_15_4_PHY_RX_ON);
        }
        uninformedSlots += !informed;
        if (++actions < settings.slots) {
            Simulator::Schedule(MicroSeconds(SLOT_MICROSECONDS), &Gossip::act, this);
        }
    }

    void send() { phy->PdDataRequest(FRAME_BYTES, Create<Packet>(FRAME_BYTES)); }

    // The spreading code lets most frames survive a second sender. Such a frame has a lower link quality, and is
    // dropped here, since hopyard's collisions are strict.
    void receive(uint32_t, Ptr<Packet>, uint8_t quality) {
        if (quality == BEST_QUALITY) {
            informed = true;
            frames++;
        }
    }

    Ptr<LrWpanPhy> phy = CreateObject<LrWpanPhy>();
    Ptr<UniformRandomVariable> random = CreateObject<UniformRandomVariable>();
};

void runTrial(const Settings& settings, uint64_t seed) {
    std::clock_t start = std::clock();
    RngSeedManager::SetRun(seed);
    // The channel that LrWpanHelper makes.
    auto air = CreateObject<SingleModelSpectrumChannel>();
    air->AddPropagationLossModel(CreateObject<LogDistancePropagationLossModel>());
    air->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    std::deque<Gossip> nodes;
    for (uint32_t id = 0; id < settings.nodes; id++) {
        nodes.emplace_back(settings, id, air);
    }
    Simulator::Run();
    double seconds = double(std::clock() - start) / CLOCKS_PER_SEC;

    uint32_t actions = 0, informed = 0, uninformedSlots = 0, frames = 0;
    for (const Gossip& node : nodes) {
        actions += node.actions;
        informed += node.informed;
        uninformedSlots += node.uninformedSlots;
        frames += node.frames;
    }
    std::printf("{\"seconds\": %g, \"actions\": %u, \"informed\": %u, \"uninformed_slots\": %u, \"frames\": %u}\n",
                seconds, actions, informed, uninformedSlots, frames);
    nodes.clear();
    air->Dispose();
    Simulator::Destroy();
}

} // namespace

int main(int count, char** words) {
    if (count != 7) {
        std::fputs("usage: ns3_peer NODES CHANNELS SLOTS SEND_CHANCE FIRST_SEED TRIALS\n", stderr);
        return 2;
    }
    auto number = [&](int place) { return uint32_t(std::stoul(words[place])); };
    Settings settings{number(1), number(2), number(3), std::stod(words[4])};
    for (uint32_t trial = 0; trial < number(6); trial++) {
        runTrial(settings, number(5) + trial);
    }
}
