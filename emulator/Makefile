# Builds the emulated radios: make -C emulator OUT=/some/directory
OUT ?= ../target/emulator
# The result only ever runs where it was built, and mixing in real time needs the vector units.
CXXFLAGS ?= -O3 -march=native
FLAGS = -std=c++17 -fPIC -pthread -fcx-limited-range -fno-math-errno -Wall -Wextra $(CXXFLAGS)

objects = $(1:%=$(OUT)/objects/%.o)
SHARED = $(call objects,bench medium receiver usb)
USRP = $(call objects,usrp usrp_streams models timebase bursts)
HACKRF = $(call objects,hackrf hackrf_usb)
N210 = $(call objects,timebase bursts $(basename $(wildcard n210/*.cpp)))

all: $(OUT)/n210 $(OUT)/modules/libemulatedUsrp.so $(OUT)/lib/libhackrf.so.0

$(OUT)/modules/libemulatedUsrp.so: $(USRP) $(SHARED)
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) -shared $^ -o $@ -lSoapySDR

$(OUT)/lib/libhackrf.so.0: $(HACKRF) $(SHARED)
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) -shared -Wl,-soname,libhackrf.so.0 $^ -o $@

$(OUT)/n210: $(N210) $(SHARED)
	$(CXX) $(FLAGS) $^ -o $@

$(OUT)/objects/%.o: %.cpp $(wildcard *.h n210/*.h)
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) -c $< -o $@
