//! proto/ against the frozen copy of release d9dcd7d's files.

use prost::Message;
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorProto, FileDescriptorSet};

/// Every file of proto/, as reflection serves it.
pub fn current_files() -> Vec<FileDescriptorProto> {
    FileDescriptorSet::decode(&include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"))[..]).unwrap().file
}

fn list_types(
    scope: &str,
    messages: &[DescriptorProto],
    enums: &[EnumDescriptorProto],
    out: &mut Vec<String>,
) {
    for listed in enums {
        out.extend(
            listed
                .value
                .iter()
                .map(|it| format!("{scope}.{}.{} = {}", listed.name(), it.name(), it.number())),
        );
    }
    for message in messages {
        let scope = format!("{scope}.{}", message.name());
        for field in &message.field {
            let oneof = field.oneof_index.map(|index| message.oneof_decl[index as usize].name());
            let kind = (field.label(), field.r#type(), field.type_name(), oneof);
            out.push(format!("{scope}.{} = {}: {kind:?}", field.name(), field.number()));
        }
        list_types(&scope, &message.nested_type, &message.enum_type, out);
        out.push(scope);
    }
}

/// A line for each method, message, field and value that importing the file `name` gives.
fn offered_by(name: &str, files: &[FileDescriptorProto]) -> Vec<String> {
    let file = files.iter().find(|file| file.name() == name).unwrap_or_else(|| panic!("{name} is gone"));
    let public = file.public_dependency.iter().map(|&index| &file.dependency[index as usize]);
    let mut lines: Vec<_> = public.flat_map(|name| offered_by(name, files)).collect();
    list_types(file.package(), &file.message_type, &file.enum_type, &mut lines);
    for service in &file.service {
        lines.extend(service.method.iter().map(|it| {
            let shape = (it.client_streaming(), it.input_type(), it.server_streaming(), it.output_type());
            format!("{}.{}/{}: {shape:?}", file.package(), service.name(), it.name())
        }));
    }
    lines
}

#[test]
fn each_file_still_offers_all_that_it_was_released_with() {
    let (released, current) =
        (FileDescriptorSet::decode(hopyard::rpc::pb::DESCRIPTORS).unwrap().file, current_files());
    assert_eq!(released.iter().flat_map(|file| &file.service).count(), 9);
    for file in &released {
        let offered = offered_by(file.name(), &current);
        for line in offered_by(file.name(), &released) {
            assert!(offered.contains(&line), "{} lacks {line}", file.name());
        }
    }
}

#[test]
fn all_services_but_three_are_deprecated() {
    let services = current_files().into_iter().flat_map(|file| file.service);
    let working =
        services.filter(|service| !service.options.as_ref().is_some_and(|options| options.deprecated()));
    let mut names: Vec<_> = working.filter_map(|service| service.name).collect();
    names.sort();
    assert_eq!(names, ["Air", "Coordinator", "Daemon"]);
}
