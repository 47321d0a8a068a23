//! Describes the service in Rust, so that building needs no protoc.

use tonic_build::manual::{Builder, Method, MethodBuilder, Service};

fn main() {
    let method = |name: &str, route: &str, input: &str, output: &str| -> MethodBuilder {
        Method::builder()
            .name(name)
            .route_name(route)
            .input_type(input)
            .output_type(output)
            .codec_path("tonic_prost::ProstCodec")
    };
    let notes: Service = Service::builder()
        .package("notes")
        .name("Notes")
        .method(method("add", "Add", "crate::notes::Note", "crate::notes::Empty").build())
        .method(
            method("list", "List", "crate::notes::Empty", "crate::notes::Note")
                .server_streaming()
                .build(),
        )
        .build();
    Builder::new().compile(&[notes]);
}
