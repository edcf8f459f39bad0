#version 330 core
// A texel of the table; or with BLANK, the mark for none.

#if !BLANK
in vec2 place;
#endif
out vec2 texel;

void main() {
#if BLANK
    texel = vec2(1e30);
#else
    texel = place;
#endif
}
